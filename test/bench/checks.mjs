import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { sleep } from '../support/processes.js';
import { inBlocks, interleave, load, median, ratioRow, whole, withP99 } from './load.mjs';
import {
  ALL_STORES,
  asAdministrator,
  here,
  metric,
  note,
  scratch,
  seededStore,
  startServer,
  STORES,
} from './rig.mjs';

const PEER_SETUPS = ['memory database', 'Map storage', 'Map storage, deferred updates'];

export async function keywardWith(kind, tenants, keys = 'thousandKeys') {
  const store = await seededStore(kind, tenants);
  return {
    server: await store.serve(),
    keys: store[keys],
    warmUpRequests: keys === 'allKeys' ? 2 * tenants : 200_000,
  };
}

async function fastestPeer() {
  if (!existsSync(here('peers/node_modules')))
    execFileSync('npm', ['ci', '--ignore-scripts'], { cwd: here('peers'), stdio: ['ignore', 2, 2] });
  const peers = {};
  for (const setup of PEER_SETUPS) {
    const keys = scratch();
    peers[setup] = { server: await startServer([here('peers/better-auth.mjs'), keys, setup]), keys };
  }
  const rates = await interleave(peers, { rounds: 3, seconds: 2 });
  const [setup, ...slower] = PEER_SETUPS.toSorted((a, b) => median(rates[b]) - median(rates[a]));
  await Promise.all(slower.map((name) => peers[name].server.stop()));
  return { ...peers[setup], setup };
}

async function quickChecks({ server }) {
  const upTo = (seconds) => metric(server, `keyward_check_duration_seconds_bucket{le="${seconds}"}`);
  const all = await upTo('+Inf');
  return {
    measure: 'Its checks that took 10 µs or less',
    result: `${((100 * (await upTo(0.00001))) / all).toFixed(1)}%`,
    target: 'none',
    figures: `of ${whole(all)}`,
  };
}

export async function proxy() {
  const peer = await fastestPeer();
  const { thousandKeys: keys } = await seededStore('SQLite', 1000);
  const ours = {
    SQLite: await keywardWith('SQLite', 1000),
    OpenSearch: await keywardWith('OpenSearch', 1000),
    PostgreSQL: await keywardWith('PostgreSQL', 1000),
  };
  const rates = await interleave({
    SQLite: ours.SQLite,
    bare: { server: await startServer([here('servers/bare.mjs')]), keys },
    OpenSearch: ours.OpenSearch,
    gathering: { server: await startServer([here('servers/gathering.mjs')]), keys },
    PostgreSQL: ours.PostgreSQL,
    peer,
    // Few connections, so that little work is left unfinished when a run ends.
    pbkdf2: { server: await startServer([here('servers/pbkdf2.mjs')]), keys, connections: 2 },
  });
  const quick = {};
  for (const kind of ALL_STORES) quick[kind] = await quickChecks(ours[kind]);
  return ALL_STORES.flatMap((kind) => [
    ratioRow(`Proxy endpoint on ${kind}, against bare \`node:http\``, rates[kind], rates.bare, {
      least: 0.7,
    }),
    ratioRow(
      'That endpoint, against a bare server that also replies in batches',
      rates[kind],
      rates.gathering,
      {},
    ),
    ratioRow(`That endpoint, against better-auth (${peer.setup})`, rates[kind], rates.peer, { least: 5 }),
    ratioRow('That endpoint, against one PBKDF2 for each request', rates[kind], rates.pbkdf2, {
      least: 1000,
    }),
    quick[kind],
  ]);
}

export async function guard() {
  const { env, thousandKeys: keys } = await seededStore('SQLite', 1000);
  const paths = ['/open1', '/guarded1', '/guarded2', '/open2'];
  const [loaded, alone] = [[], []];
  // Each process compiles the routes a little differently, by about as much as the guard costs.
  for (let run = 0; run < 3; run++) {
    const server = await startServer([here('servers/nest-host.cjs')], env);
    await inBlocks(server, keys, paths, 30);
    loaded.push(...(await inBlocks(server, keys, paths, 30)));
    alone.push(...(await inBlocks(server, keys, paths, 20, 1)));
    await server.stop();
  }
  const together = (one, other) => 2 / (1 / one + 1 / other);
  const twins = (rounds) => [
    rounds.map(([, first, second]) => together(first, second)),
    rounds.map(([first, , , second]) => together(first, second)),
  ];
  return [
    ratioRow('A guarded Nest route, against its unguarded twin', ...twins(loaded), { least: 0.95 }),
    ratioRow('That route, on one connection', ...twins(alone), {}),
  ];
}

async function startupTimes(kind) {
  const times = { 100_000: [], 1000: [] };
  for (let round = 0; round < 7; round++) {
    for (const [tenants, list] of Object.entries(times)) {
      const server = await (await seededStore(kind, Number(tenants))).serve();
      list.push(server.startupMs);
      await server.stop();
    }
  }
  return [times[100_000], times[1000]];
}

/** Ten times a second, through another node: changes a tenant that is in use, makes one, or deletes one that it made. */
async function loadAmidChanges(target, seconds) {
  const { writer, server, totals } = target;
  if (!writer) return load(target, seconds);
  const steps = [
    (n) => ['PUT', `/cxs/tenants/t${String((n * 7919) % 100_000).padStart(6, '0')}`, { name: `name ${n}` }],
    (n) => ['POST', '/cxs/tenants', { requestedId: `made${n}` }],
    (n) => ['DELETE', `/cxs/tenants/made${n - 1}`],
  ];
  const reads = () => metric(server, 'keyward_tenant_reads_total');
  const before = await reads();
  const rate = load(target, seconds);
  const calls = [];
  for (const startedAt = performance.now(); calls.length < 10 * seconds;) {
    const n = totals.changes++;
    // A deletion waits for its tenant to be made. The others keep to the clock, however slow the writer is.
    const ready = n % 3 === 2 ? calls.at(-1) : undefined;
    calls.push(Promise.resolve(ready).then(() => asAdministrator(writer, ...steps[n % 3](n))));
    await sleep(Math.max(0, startedAt + 100 * calls.length - performance.now()));
  }
  await Promise.all([rate, ...calls, sleep(600)]);
  totals.reads += (await reads()) - before;
  return rate;
}

async function changeRows(kind, calm) {
  const writer = await (await seededStore(kind, 100_000)).serve({ KEYWARD_HASH_ITERATIONS: '1' });
  const totals = { changes: 0, reads: 0 };
  const changing = { ...calm, writer, totals };
  const rates = await interleave({ changing, calm }, { measure: loadAmidChanges });
  const gaps = await metric(calm.server, 'keyward_feed_gaps_total');
  await writer.stop();
  const measure = `100,000 keys in use while ten tenants a second change, against no change, on ${kind}`;
  const perChange = totals.reads / totals.changes;
  return [
    withP99(
      ratioRow(measure, rates.changing, rates.calm, { least: kind === 'SQLite' ? 0.85 : 0.7 }),
      changing,
      calm,
    ),
    {
      measure: 'Tenants read from the store meanwhile, for each change',
      result: perChange.toFixed(2),
      target: 'at most 3',
      isMet: perChange <= 3,
      figures: `${totals.reads} for ${totals.changes} changes, ${gaps} gaps in the feed`,
    },
  ];
}

export async function scale() {
  const rows = [];
  for (const kind of STORES) {
    const startup = await startupTimes(kind);
    const targets = {
      large: await keywardWith(kind, 100_000),
      small: await keywardWith(kind, 1000),
      allInUse: await keywardWith(kind, 100_000, 'allKeys'),
    };
    const rates = await interleave(targets);
    await Promise.all([targets.large.server.stop(), targets.small.server.stop()]);
    const amidChanges = await changeRows(kind, targets.allInUse);
    await targets.allInUse.server.stop();
    rows.push(
      ratioRow(
        `100,000 tenants against 1,000, with 1,000 keys in use, on ${kind}`,
        rates.large,
        rates.small,
        { least: 0.9 },
      ),
      ratioRow('Start-up time, likewise', ...startup, { most: 2 }, 'ms'),
      ratioRow(`100,000 keys in use against 1,000, on ${kind}`, rates.allInUse, rates.small, {
        least: kind === 'SQLite' && 0.5,
      }),
      ...amidChanges,
    );
  }
  const onPostgres = await keywardWith('PostgreSQL', 100_000, 'allKeys');
  rows.push(...(await changeRows('PostgreSQL', onPostgres)));
  return rows;
}

export async function memory() {
  const rows = [];
  for (const kind of ALL_STORES) rows.push(...(await memoryOn(kind)));
  return rows;
}

async function memoryOn(kind) {
  const valid = await keywardWith(kind, 100_000, 'allKeys');
  const { server } = valid;
  const megabytes = async () => (await metric(server, 'process_resident_memory_bytes')) / 1e6;
  while (!(valid.sent >= 300_000)) await load(valid, 2);
  const samples = [await megabytes()];
  for (
    const wrong = { server, keys: 'wrong', sent: 0 };
    wrong.sent < 1_000_000;
    samples.push(await megabytes())
  )
    await load(wrong, 3);
  await server.stop();
  note(`resident MB: ${samples.map(whole).join(' ')}`);
  const [inUse, peak, after] = [samples[0], Math.max(...samples), samples.at(-1)];
  return [
    {
      measure: `Memory with 100,000 tenants, all in use, on ${kind}`,
      result: `${whole(inUse)} MB`,
      target: 'under 400 MB',
      isMet: inUse < 400,
      figures: 'resident',
    },
    {
      measure: 'Its peak over a million different wrong keys',
      result: `${whole(peak)} MB`,
      target: 'under 400 MB, and flat',
      isMet: peak < 400 && after < 1.1 * inUse,
      figures: `${whole(after)} MB at the end`,
    },
  ];
}

/** `load` throws if a valid key is refused or a wrong one passes. */
export async function flood() {
  const rows = [];
  for (const kind of STORES) {
    const valid = await keywardWith(kind, 1000);
    const beside = (keys) => ({ ...valid, neighbour: { server: valid.server, keys } });
    const measure = async (target, seconds) =>
      (await Promise.all([load(target, seconds), load(target.neighbour, seconds)]))[0];
    const rates = await interleave({ wrong: beside('wrong'), valid: beside(valid.keys) }, { measure });
    const derivations = await metric(valid.server, 'keyward_pbkdf2_derivations_total');
    await valid.server.stop();
    const row = ratioRow(
      `Valid traffic when the other half is wrong keys, against when it is valid, on ${kind}`,
      rates.wrong,
      rates.valid,
      { least: 0.6 },
    );
    rows.push({
      ...row,
      isMet: row.isMet && derivations === 0,
      figures: `${row.figures}, ${derivations} derivations, none refused`,
    });
  }
  return rows;
}
