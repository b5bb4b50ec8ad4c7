import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { launchOwned } from './bin';
import { tempDir } from './cleanup';
import { Client } from './client';
import { findEnvoy } from './envoy';
import { ROOT } from './fixtures';
import { nginxArguments } from './nginx';
import { findProgram, freePort } from './processes';

const PROXIES = {
  nginx: {
    file: 'nginx.conf',
    launch: (folder: string, config: string) =>
      launchOwned(findProgram('nginx')!, nginxArguments(folder, config)),
  },
  caddy: {
    file: 'Caddyfile',
    launch(folder: string, config: string) {
      writeFileSync(join(folder, 'conf'), `{\n\tadmin off\n\tdefault_bind 127.0.0.1\n}\n${config}`);
      const env = { ...process.env, XDG_CONFIG_HOME: folder, XDG_DATA_HOME: folder };
      return launchOwned('caddy', ['run', '--adapter', 'caddyfile', '--config', join(folder, 'conf')], {
        env,
      });
    },
  },
  envoy: {
    file: 'envoy.yaml',
    launch(folder: string, config: string) {
      writeFileSync(join(folder, 'conf.yaml'), config);
      const flags = ['--concurrency', '1', '--disable-hot-restart', '--log-level', 'warn'];
      return launchOwned(findEnvoy()!, ['-c', join(folder, 'conf.yaml'), ...flags]);
    },
  },
};

export type ProxyName = keyof typeof PROXIES;
export const PROXY_NAMES = Object.keys(PROXIES) as ProxyName[];

export const proxyExample = (name: ProxyName, folder = '') =>
  readFileSync(join(ROOT, 'examples', 'proxies', folder, PROXIES[name].file), 'utf8');

/** Runs an example until the test ends, with real ports in place of its own. */
export async function startProxy(name: ProxyName, example: string, keyward: string, service?: string) {
  const url = `http://127.0.0.1:${await freePort()}`;
  const addresses = { 8080: url, 8181: keyward, 3000: service };
  const config = example.replace(/\b(8080|8181|3000)\b/g, (_, port: 8080) => new URL(addresses[port]).port);
  const started = PROXIES[name].launch(tempDir(), config);
  const proxy = new Client(url);
  await started.until(() => proxy.call('GET /'));
  return proxy;
}
