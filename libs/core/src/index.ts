export { CoreModule, type CoreOptions } from './core.module';
export { DataDir } from './data-dir';
export { readEnvironment, variableOf } from './environment';
export { type KeywardOptions, OPTION_NAMES, SettingsError, toSettings } from './options';
export { openStore } from './store.factory';
export { probeStore } from './store.probe';
