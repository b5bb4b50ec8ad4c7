// How the cache behaves when it is large, when it is very large, and when it is full.
import { randomInt } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { CLOSE_ROUNDS, fill, interleave, load } from './load.mjs';
import {
  BIN,
  here,
  linesFile,
  metric,
  note,
  remove,
  residentMegabytes,
  startServer,
  stopServers,
} from './rig.mjs';
import { memoryRow, rateRow, ratioRow, whole } from './rows.mjs';
import { ALL_STORES, importInto, keywardWith, newStore, seed } from './stores.mjs';
import { plaintextTenants } from './tenants.mjs';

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

async function memoryOn(kind, valid) {
  const { server } = valid;
  await fill(valid);
  while (valid.sent < 300_000) await load(valid, 2);
  const samples = [await residentMegabytes(server)];
  for (const wrong = { server, keys: 'wrong', sent: 0, connections: 256 }; wrong.sent < 1_000_000;) {
    await load(wrong, 3);
    samples.push(await residentMegabytes(server));
  }
  await server.stop();
  note(`resident MB on ${kind}: ${samples.map(whole).join(' ')}`);
  const [inUse, after] = [samples[0], samples.at(-1)];
  const peak = memoryRow(
    'Its peak over a million different wrong keys',
    Math.max(...samples),
    400,
    `${whole(after)} MB at the end`,
  );
  return [
    memoryRow(`Memory with 100,000 tenants, all in use, on ${kind}`, inUse, 400, 'resident'),
    { ...peak, target: `${peak.target}, and flat`, isMet: peak.isMet && after < 1.1 * inUse },
  ];
}

function shuffle(items) {
  for (let last = items.length - 1; last > 0; last--) {
    const other = randomInt(last + 1);
    [items[last], items[other]] = [items[other], items[last]];
  }
  return items;
}

async function serverWithAMillion() {
  const env = await newStore('SQLite');
  const keys = await seed(env, 500_000);
  const server = await serveWithCache(env, 700);
  const heapBefore = await liveHeap(server);
  await fill({ server, keys: linesFile(keys), inUse: keys.length });
  return { env, keys, server, heapBefore };
}

async function* million({ env, keys, server, heapBefore }) {
  // In no order, so that neither the store nor the CPU's caches gain from neighbours.
  const large = { server, keys: linesFile(shuffle(keys)) };
  const { small } = await interleave(
    { large, small: await keywardWith('SQLite', 1000) },
    { rounds: CLOSE_ROUNDS },
  );
  const resident = await residentMegabytes(server);
  // Linux keeps the peak, which samples could miss.
  const peak =
    Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${server.child.pid}/status`, 'utf8'))[1]) * 1024e-6;
  yield rateRow('A million keys in use against 1,000, on SQLite', large, small, 0.8);
  yield memoryRow('Its memory, at the most', peak, 1000, `resident; ${whole(resident)} MB at the end`);
  yield await estimateRow("The heap that it gained, against the cache's own count", server, heapBefore);
  await stopServers();
  remove(env.KEYWARD_DATA_DIR);
}

export async function* memory() {
  // The first rows time nothing, so the largest store and its cache are filled meanwhile.
  const prepared = serverWithAMillion();
  try {
    for (const kind of ALL_STORES) yield* await memoryOn(kind, await keywardWith(kind, 100_000, 100_000));
  } finally {
    yield* million(await prepared);
  }
}

export async function* limits() {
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
  while (!(target.sent > keys.length)) await load(target, 2);
  yield await estimateRow(
    '12,000 keys at the limits, in a cache of 64 MB: the heap gained, against its count',
    server,
    heapBefore,
  );
}
