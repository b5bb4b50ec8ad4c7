// Many tenants, many keys in use, and changes meanwhile.
import { sleep } from '../support/processes.js';
import { CLOSE_ROUNDS, interleave, load } from './load.mjs';
import { asAdministrator, metric, stopServers } from './rig.mjs';
import { rateRow, ratioRow } from './rows.mjs';
import { ALL_STORES, keywardWith, serve, STORES } from './stores.mjs';
import { tenantId } from './tenants.mjs';

/** Starts each target's server twice more. */
async function startupTimes(...targets) {
  const times = targets.map(({ server }) => [server.startupMs]);
  for (let round = 0; round < 2; round++) {
    for (const [position, target] of targets.entries()) {
      await target.server.stop();
      target.server = await serve(target.env);
      times[position].push(target.server.startupMs);
    }
  }
  return times;
}

/** Ten times a second, through another node: changes a tenant that is in use, makes one, or deletes one that it made. */
async function loadAmidChanges(target, seconds) {
  const { writer, server, totals } = target;
  if (!writer) return load(target, seconds);
  const steps = [
    (n) => [
      'PUT',
      `/cxs/tenants/${tenantId((n * 7919) % 100_000)}`,
      { name: `Customer ${(n * 7919) % 100_000} (${n})` },
    ],
    (n) => ['POST', '/cxs/tenants', { requestedId: `made${n}` }],
    (n) => ['DELETE', `/cxs/tenants/made${n - 1}`],
  ];
  const counts = () =>
    Promise.all(['tenant_reads', 'feed_gaps'].map((name) => metric(server, `keyward_${name}_total`)));
  const before = await counts();
  const calls = [];
  async function change() {
    for (const startedAt = performance.now(); calls.length < 10 * seconds;) {
      const n = totals.changes++;
      // A deletion waits for its tenant to be made. The others keep to the clock, however slow the writer is.
      const ready = n % 3 === 2 ? totals.lastCall : undefined;
      totals.lastCall = Promise.resolve(ready).then(() => asAdministrator(writer, ...steps[n % 3](n)));
      calls.push(totals.lastCall);
      await sleep(Math.max(0, startedAt + 100 * calls.length - performance.now()));
    }
    await Promise.all(calls);
  }
  const [measured] = await Promise.all([load(target, seconds), change()]);
  // Until the feed has brought the last of them.
  await sleep(500);
  const after = await counts();
  totals.reads += after[0] - before[0];
  totals.gaps += after[1] - before[1];
  return measured;
}

/** A new writer, and a new JVM above all, spend their first changes on compiling, which a node in service has behind it. */
async function warmUp(writer, changes) {
  const ids = ['warm1', 'warm2', 'warm3', 'warm4'];
  const cycles = async (requestedId) => {
    for (let cycle = 0; cycle < changes / 3 / ids.length; cycle++) {
      await asAdministrator(writer, 'POST', '/cxs/tenants', { requestedId });
      await asAdministrator(writer, 'PUT', `/cxs/tenants/${requestedId}`, { name: 'changed' });
      await asAdministrator(writer, 'DELETE', `/cxs/tenants/${requestedId}`);
    }
  };
  await Promise.all(ids.map(cycles));
}

/** Before any other server uses the large store, whose changes and counts of calls this one would have to work off too. */
async function sizeRows(kind, small) {
  const large = await keywardWith(kind, 100_000);
  const startup = await startupTimes(large, small);
  await interleave({ large, small }, { rounds: CLOSE_ROUNDS });
  await large.server.stop();
  return [
    rateRow(`100,000 tenants against 1,000, with 1,000 keys in use, on ${kind}`, large, small, 0.9),
    ratioRow('Start-up time, likewise', ...startup, { most: 2 }, 'ms'),
  ];
}

export async function* scale() {
  for (const kind of ALL_STORES) {
    const small = STORES.includes(kind) && (await keywardWith(kind, 1000));
    if (small) yield* await sizeRows(kind, small);
    const calm = await keywardWith(kind, 100_000, 100_000);
    const totals = { changes: 0, reads: 0, gaps: 0 };
    const writer = await serve({ ...calm.env, KEYWARD_HASH_ITERATIONS: '1' });
    const changing = { server: calm.server, keys: calm.keys, writer, totals };
    await warmUp(writer, 300);
    let whileCompiling;
    if (kind === 'OpenSearch') {
      await interleave({ calm, changing }, { measure: loadAmidChanges });
      whileCompiling = rateRow(
        'The same after only 300 changes, while the JVM still compiles',
        changing,
        calm,
      );
      await warmUp(writer, 3000);
    }
    await interleave(
      { ...(small && { small }), calm, changing },
      { measure: loadAmidChanges, rounds: small ? CLOSE_ROUNDS : 3 },
    );
    await stopServers();

    if (small)
      yield rateRow(`100,000 keys in use against 1,000, on ${kind}`, calm, small, kind === 'SQLite' && 0.5);
    const measure = `100,000 keys in use while ten tenants a second change, against no change, on ${kind}`;
    yield rateRow(measure, changing, calm, kind === 'SQLite' ? 0.85 : 0.7);
    if (whileCompiling) yield whileCompiling;
    const perChange = totals.reads / totals.changes;
    yield {
      measure: 'Tenants read from the store meanwhile, for each change',
      result: perChange.toFixed(2),
      target: 'at most 3',
      isMet: perChange <= 3,
      figures: `${totals.reads} for ${totals.changes} changes, ${totals.gaps} gaps in the feed`,
    };
  }
}
