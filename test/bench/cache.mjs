// How the cache behaves when it is very large, and when it is full.
import { hash } from 'node:crypto';
import { keywardWith } from './checks.mjs';
import { interleave, load, ratioRow, whole, withP99 } from './load.mjs';
import {
  BIN,
  here,
  importInto,
  linesFile,
  metric,
  newStore,
  note,
  plaintextTenants,
  startServer,
} from './rig.mjs';

const serveWithCache = (env, megabytes) =>
  startServer(['--expose-gc', '-r', here('servers/report-heap.cjs'), BIN, 'serve'], {
    ...env,
    KEYWARD_CACHE_MB: String(megabytes),
  });

async function liveHeap(server) {
  server.stdout = '';
  server.child.kill('SIGUSR2');
  return Number((await server.printed(/live heap (\d+)\n/))[1]);
}

async function estimateRow(measure, server, heapBefore) {
  const [gained, estimate] = [
    (await liveHeap(server)) - heapBefore,
    await metric(server, 'keyward_cache_bytes'),
  ];
  return ratioRow(measure, [gained / 1e6], [estimate / 1e6], { most: 1.25 }, 'MB');
}

export async function million() {
  note('seeding 500,000 tenants on SQLite');
  const env = await newStore('SQLite');
  const tenants = plaintextTenants(500_000);
  await importInto(env, tenants);
  // In no order, so that neither the store nor the CPU's caches gain from neighbours.
  const shuffled = tenants
    .splice(0)
    .flatMap(({ apiKeys }) => apiKeys.map(({ key }) => hash('md5', key) + key))
    .sort();
  const keys = linesFile(shuffled.splice(0).map((line) => line.slice(32)));

  const server = await serveWithCache(env, 700);
  const heapBefore = await liveHeap(server);
  const targets = { large: { server, keys }, small: await keywardWith('SQLite', 1000) };
  const resident = [];
  const sample = async () => resident.push((await metric(server, 'process_resident_memory_bytes')) / 1e6);
  while (!(targets.large.sent > 1_100_000)) await load(targets.large, 15).then(sample);
  const measure = (target, seconds) =>
    load(target, seconds).finally(() => target.server === server && sample());
  const rates = await interleave(targets, { measure });
  const peak = Math.max(...resident);
  return [
    withP99(
      ratioRow('A million keys in use against 1,000, on SQLite', rates.large, rates.small, { least: 0.8 }),
      targets.large,
      targets.small,
    ),
    {
      measure: 'Its memory, at the most',
      result: `${whole(peak)} MB`,
      target: 'under 1,000 MB',
      isMet: peak < 1000,
      figures: `resident; ${whole(resident.at(-1))} MB at the end`,
    },
    await estimateRow("The heap that it gained, against the cache's own count", server, heapBefore),
  ];
}

export async function limits() {
  const env = await newStore('SQLite');
  const keys = plaintextTenants(6000).flatMap(({ apiKeys }) => apiKeys);
  for (const [n, key] of keys.entries()) {
    key.scopes = Array.from({ length: 100 }, (_, m) => `s${n}:${m}:`.padEnd(64, 'x'));
    key.allowedIPs = [
      '127.0.0.1',
      ...Array.from({ length: 99 }, (_, m) => `2001:db8:${n}:${m}::/64`.replace(/:(\d{4})\d/, ':$1')),
    ];
  }
  await importInto(
    env,
    plaintextTenants(120).map((tenant, n) => ({ ...tenant, apiKeys: keys.slice(100 * n, 100 * n + 100) })),
  );
  const server = await serveWithCache(env, 64);
  const heapBefore = await liveHeap(server);
  const target = { server, keys: linesFile(keys.map(({ key }) => key)) };
  while (!(target.sent > keys.length)) await load(target, 5);
  return [
    await estimateRow(
      '12,000 keys at the limits, in a cache of 64 MB: the heap gained, against its count',
      server,
      heapBefore,
    ),
  ];
}
