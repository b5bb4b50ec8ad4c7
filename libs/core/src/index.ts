export * from './core.module';
export * from './data-dir';
export * from './environment';
export * from './lifecycle';
export * from './options';
export * from './store.factory';
