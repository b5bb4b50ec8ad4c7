// The processes, stores and keys that the benchmarks share. Everything listens on loopback and ends with the run.
import { randomBytes, randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { OpenSearchNode } from '../support/opensearch-node.js';
import { PostgresServer } from '../support/postgres-server.js';
import { launch } from '../support/processes.js';

export const here = (path) => fileURLToPath(new URL(path, import.meta.url));
export const BIN = here('../../dist/apps/cli/src/main.js');
export const STORES = ['SQLite', 'OpenSearch'];
/** For the parts that measure PostgreSQL too. */
export const ALL_STORES = [...STORES, 'PostgreSQL'];
export const note = (message) => console.error(`  ${message}`);

const PASSWORD = randomUUID();
const folder = mkdtempSync(join(tmpdir(), 'keyward-bench-'));
const children = new Set();
let node;
let postgres;

process.on('SIGINT', () => process.exit(130));
process.on('exit', () => {
  for (const started of [...children, node?.process]) started?.child.kill('SIGKILL');
  postgres?.process?.child.kill('SIGQUIT');
  for (const path of [folder, node?.home, postgres?.home].filter(Boolean))
    rmSync(path, { recursive: true, force: true, maxRetries: 5 });
});

export const scratch = (name = randomUUID()) => join(folder, name);

export function start(command, args, env = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('KEYWARD_'));
  const started = launch(command, args, {
    cwd: folder,
    env: { ...Object.fromEntries(inherited), NODE_ENV: 'production', ...env },
  });
  children.add(started);
  void started.exit.then(() => children.delete(started));
  return started;
}

export async function stopServers() {
  await Promise.all([...children].map((started) => started.stop()));
}

export async function startServer(args, env) {
  const startedAt = performance.now();
  const started = start(process.execPath, args, env);
  const listening = new Promise((resolve) =>
    started.child.stdout.on('data', (text) => text.includes('listening') && resolve(performance.now())),
  );
  const [, url] = await started.printed(/listening on (http\S+)\n/, 120_000);
  return Object.assign(started, { url, startupMs: (await listening) - startedAt });
}

export async function asAdministrator({ url }, method, path, body) {
  const headers = { Authorization: `Basic ${btoa(`admin:${PASSWORD}`)}`, 'Content-Type': 'application/json' };
  const reply = await fetch(url + path, { method, headers, body: JSON.stringify(body) });
  if (!reply.ok) throw new Error(`${method} ${path}: ${await reply.text()}`);
  return reply.text();
}

export async function metric(server, name) {
  return Number(
    (await asAdministrator(server, 'GET', '/metrics'))
      .split('\n')
      .find((line) => line.startsWith(`${name} `))
      .slice(name.length),
  );
}

/** The settings of an empty store. */
export async function newStore(kind) {
  const env = {
    KEYWARD_PORT: '0',
    KEYWARD_DATA_DIR: scratch(),
    KEYWARD_ADMIN_PASSWORD: PASSWORD,
    KEYWARD_FINGERPRINT_SECRET: PASSWORD,
  };
  if (kind === 'SQLite') return env;
  if (kind === 'PostgreSQL') {
    postgres ??= await (await PostgresServer.create()).start();
    return { ...env, KEYWARD_POSTGRES_URL: postgres.url, KEYWARD_INDEX_PREFIX: randomUUID() };
  }
  if (!node) await (node = await OpenSearchNode.create([], ['-Xms2g', '-Xmx2g'])).start();
  return { ...env, KEYWARD_OPENSEARCH_URL: node.url, KEYWARD_INDEX_PREFIX: randomUUID() };
}

/** Tenants as an old Unomi stored them, each with a public and a private key in plaintext. */
export function plaintextTenants(amount) {
  const key = (keyType) => ({
    itemId: randomUUID(),
    itemType: 'apiKey',
    keyType,
    revoked: false,
    creationDate: '2026-07-16T10:07:28Z',
    key: `unomi_v1_${randomBytes(32).toString('hex').toUpperCase()}`,
  });
  return Array.from({ length: amount }, (_, n) => ({
    itemId: `t${String(n).padStart(6, '0')}`,
    itemType: 'tenant',
    tenantId: 'system',
    status: 'ACTIVE',
    creationDate: '2026-07-16T10:07:28Z',
    apiKeys: [key('PUBLIC'), key('PRIVATE')],
  }));
}

/** Imports tenants at one iteration, in files of a size that the command reads comfortably. */
export async function importInto(env, tenants) {
  for (let first = 0; first < tenants.length; first += 100_000) {
    const file = linesFile(tenants.slice(first, first + 100_000).map((tenant) => JSON.stringify(tenant)));
    const importing = start(process.execPath, [BIN, 'import', file], {
      ...env,
      KEYWARD_HASH_ITERATIONS: '1',
    });
    if ((await importing.exit) !== 0) throw new Error(importing.stderr);
    rmSync(file);
  }
}

export function linesFile(lines) {
  const file = scratch();
  writeFileSync(file, lines.join('\n'));
  return file;
}

const seeded = new Map();

/** A store that was filled through `keyward import`, with files of its private keys. */
export async function seededStore(kind, amount) {
  const name = `${kind}-${amount}`;
  if (seeded.has(name)) return seeded.get(name);
  note(`seeding ${amount} tenants on ${kind}`);
  const env = await newStore(kind);
  const tenants = plaintextTenants(amount);
  const keys = tenants.map(({ apiKeys }) => apiKeys[1].key);
  await importInto(env, tenants);
  seeded.set(name, {
    env,
    allKeys: linesFile(keys),
    thousandKeys: linesFile(keys.filter((_, n) => n % (amount / 1000) === 0)),
    serve: (settings) => startServer([BIN, 'serve'], { ...env, ...settings }),
  });
  return seeded.get(name);
}
