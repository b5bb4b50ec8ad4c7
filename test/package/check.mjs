// Installs the tarball outside the checkout, as a user would, and runs the command and the manual's Nest app.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { freePort, launch } from '../support/processes.js';

const root = fileURLToPath(new URL('../..', import.meta.url));
const app = mkdtempSync(join(tmpdir(), 'keyward-package-'));
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(KEYWARD_|npm_)/.test(name)),
);
const run = (command, args, cwd = app) =>
  execFileSync(command, args, { cwd, env, encoding: 'utf8', stdio: ['ignore', 'pipe', 2] });
const servers = [];

async function serve(command, args, variable) {
  const port = await freePort();
  const server = launch(command, args, { cwd: app, env: { ...env, [variable]: String(port) } });
  servers.push(server);
  const get = (path, headers) => fetch(`http://127.0.0.1:${port}${path}`, { headers });
  await server.until(() => get('/'), 60_000);
  return get;
}

try {
  const [{ filename, files }] = JSON.parse(run('npm', ['pack', '--json', '--pack-destination', app], root));
  assert.deepEqual(
    files.filter(({ path }) => /^(test|data)\/|\.env/.test(path)),
    [],
  );

  const { devDependencies: versions } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const own = ['@nestjs/common', '@nestjs/core', '@nestjs/platform-express', 'typescript', '@types/node'].map(
    (name) => `${name}@${versions[name]}`,
  );
  writeFileSync(join(app, 'package.json'), '{ "private": true }');
  run('npm', ['install', '--ignore-scripts', '--prefer-offline', ...own, `./${filename}`]);
  // The checkout has compiled the same version of SQLite, which saves two minutes here.
  const binary = join('node_modules', 'better-sqlite3', 'build', 'Release', 'better_sqlite3.node');
  cpSync(join(root, binary), join(app, binary));
  const copies = readdirSync(join(app, 'node_modules'), { recursive: true }).filter((path) =>
    path.endsWith(join('@nestjs', 'core')),
  );
  assert.equal(copies.length, 1, "Keyward must share the host's copy of Nest");

  const bin = join(app, 'node_modules', '.bin', 'keyward');
  const [publicKey, privateKey] = JSON.parse(
    run(bin, ['tenants', 'create', 'acme', '--json']),
  ).createdKeys.map(({ key }) => ({ Authorization: `Bearer ${key}` }));
  const keyward = await serve(bin, ['serve'], 'KEYWARD_PORT');
  for (const path of [
    '/console',
    '/console/main.js',
    '/console/style.css',
    '/docs/swagger-ui-bundle.js',
    '/openapi.json',
    '/cxs/tenant',
  ]) {
    assert.equal((await keyward(path, publicKey)).status, 200, path);
  }

  const [, example] = /```ts\n(.*?)```/s.exec(readFileSync(join(root, 'docs', 'module.md'), 'utf8'));
  const start = `import { NestFactory } from '@nestjs/core';
    void NestFactory.create(AppModule).then((app) => app.listen(Number(process.env.PORT), '127.0.0.1'));`;
  writeFileSync(join(app, 'main.ts'), example + start);
  cpSync(join(root, 'test', 'package', 'host'), app, { recursive: true });
  execFileSync(join(app, 'node_modules', '.bin', 'tsc'), { cwd: app, stdio: 'inherit' });
  const host = await serve(process.execPath, ['dist/main.js'], 'PORT');
  assert.equal((await (await host('/orders', privateKey)).json()).tenantId, 'acme');
  assert.deepEqual([(await host('/orders', publicKey)).status, (await host('/orders')).status], [401, 401]);
  console.log('The tarball installs, serves, compiles in a Nest app and guards its route.');
} finally {
  await Promise.all(servers.map((server) => server.stop()));
  rmSync(app, { recursive: true, force: true });
}
