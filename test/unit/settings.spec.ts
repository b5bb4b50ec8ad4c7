import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { readEnvironment } from '@keyward/core';
import { tempDir } from '../support/cleanup';

function file(content: string | Buffer) {
  const path = join(tempDir(), 'file');
  writeFileSync(path, content);
  return path;
}

const read = (env: Record<string, string>, envFile = join(tempDir(), 'none')) =>
  readEnvironment(env, envFile);

describe('the settings', () => {
  it('default to SQLite on loopback, with no password', () => {
    expect(read({ KEYWARD_ADMIN_PASSWORD: '' }).settings).toEqual({
      host: '127.0.0.1',
      port: 8181,
      dataDir: resolve('data'),
      adminUser: 'admin',
      hashIterations: 600_000,
      maxStaleSeconds: 30,
      cacheMb: 256,
      trustedProxies: [],
      auditRetentionDays: 365,
      logLevel: 'info',
    });
  });

  it('report every mistake together, and no value', () => {
    const env = {
      KEYWARD_PORT: 'hush',
      KEYWARD_FINGERPRINT_SECRET: 'hush',
      KEYWARD_OPENSEARCH_URL: 'https://me:hush@localhost',
      KEYWARD_OPENSEARCH_CA_FILE: 'hush',
      KEYWARD_TRUSTED_PROXIES: '10.0.0.0/8,hush',
      KEYWARD_REDIS_URL: 'hush',
      KEYWARD_HASH_ITERATIONS: '0',
      KEYWARD_ADMIN_PASSWORD_FILE: 'hush',
    };
    for (const name of Object.keys(env)) expect(() => read(env)).toThrow(name);
    expect(() => read(env)).not.toThrow('hush');
  });

  it('show how to make the secret that OpenSearch needs', () => {
    expect(() => read({ KEYWARD_OPENSEARCH_URL: 'http://localhost:9200' })).toThrow(
      /needs KEYWARD_FINGERPRINT_SECRET.*randomBytes/,
    );
  });

  it('read a secret from its file, but not from both', () => {
    const env = { KEYWARD_ADMIN_PASSWORD_FILE: file('from a file\r\n') };
    expect(read(env).settings.adminPassword).toBe('from a file');
    expect(() => read({ ...env, KEYWARD_ADMIN_PASSWORD: 'other' })).toThrow('both set');
  });

  it.each(['utf8', 'utf16le'] as const)('read a .env file in %s, below the environment', (encoding) => {
    const envFile = file(
      Buffer.from(
        '\uFEFFKEYWARD_PORT=1\r\nKEYWARD_ADMIN_USER="root"\r\nKEYWARD_HOST=a\r\nKEYWARD_PROT=2\r\n',
        encoding,
      ),
    );
    expect(read({ KEYWARD_HOST: 'b' }, envFile)).toMatchObject({
      settings: { port: 1, adminUser: 'root', host: 'b' },
      unknown: ['KEYWARD_PROT'],
    });
  });
});
