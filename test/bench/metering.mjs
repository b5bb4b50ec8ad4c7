// What it costs to count calls, and to spend credits.
import { join } from 'node:path';
import { eventually } from '../support/processes.js';
import { CLOSE_ROUNDS, interleave } from './load.mjs';
import { asAdministrator, here, inBatches, linesFile, metric, mustRun, stopServers } from './rig.mjs';
import { rateRow, ratioRow, reportedRow, whole } from './rows.mjs';
import { earlierBuild, keywardWith, newStore, privateOnes, seed, seededStore, serve } from './stores.mjs';
import { tenantId } from './tenants.mjs';

const PAID_TARGETS = { SQLite: 0.3, PostgreSQL: 0.15 };

export async function* counting() {
  const earlierBin = join(earlierBuild(), 'apps/cli/src/main.js');
  for (const keys of [1000, 100_000]) {
    const { counted, earlier } = await interleave(
      {
        counted: await keywardWith('SQLite', keys, keys),
        earlier: await keywardWith('SQLite', keys, keys, earlierBin),
      },
      { rounds: CLOSE_ROUNDS },
    );
    await stopServers();
    const measure = `Proxy endpoint with ${whole(keys)} keys in use, against the release that counted no calls`;
    yield rateRow(measure, counted, earlier, 0.9);
  }
}

/** Each call waits a second for every node to hear of it, so many go at once. One that a busy store fails is repeated. */
function startMetering(server, tenants) {
  const plan = { allowance: 1e9, period: 'MONTH' };
  const paths = Array.from({ length: tenants }, (_, n) => `/cxs/tenants/${tenantId(n)}/credits`);
  return inBatches(paths, 250, (path) =>
    eventually(() => asAdministrator(server, 'PUT', path, plan), 120_000),
  );
}

export async function* credits() {
  for (const kind of ['SQLite', 'PostgreSQL', 'OpenSearch']) {
    const env = await newStore(kind);
    const keys = privateOnes(await seed(env, 2000));
    const server = await serve(env);
    const [paidKeys, freeKeys] = [keys.slice(0, 1000), keys.slice(1000)];
    await startMetering(server, paidKeys.length);
    const using = (some) => ({ server, keys: linesFile(some), inUse: some.length });
    const { free, paid, paidOne, freeOne, besideFree, besidePaid } = await interleave(
      {
        free: using(freeKeys),
        paid: using(paidKeys),
        paidOne: using(paidKeys.slice(0, 1)),
        freeOne: using(freeKeys.slice(0, 1)),
        besideFree: { ...using(freeKeys), neighbour: using(freeKeys) },
        besidePaid: { ...using(freeKeys), neighbour: using(paidKeys) },
      },
      { rounds: 5, seconds: 1 },
    );
    const passed = paid.sent + paidOne.sent + besidePaid.neighbour.sent;
    const spends = await metric(server, 'keyward_spends_total');
    if (!(spends >= passed)) throw new Error(`Of ${passed} calls that passed, only ${spends} were paid for.`);
    await stopServers();

    const least = PAID_TARGETS[kind];
    yield rateRow(
      `Calls that spend credits against free ones, over 1,000 tenants, on ${kind}`,
      paid,
      free,
      least,
    );
    yield rateRow('The same, on one tenant', paidOne, freeOne, least);
    yield rateRow(
      `Free calls beside as many paid ones, against beside free ones, on ${kind}`,
      besidePaid,
      besideFree,
      0.6,
    );
  }
}

export async function* growth() {
  const megabytesAfter = async (callsAnHour) => {
    const { env, files } = await seededStore('SQLite', 10_000);
    const { stdout } = await mustRun([here('day.mjs'), files[10_000], String(callsAnHour)], env);
    return Number(stdout) / 1e6;
  };
  const [few, many] = [await megabytesAfter(1), await megabytesAfter(10)];
  yield reportedRow(
    "The store's growth in a day with 10,000 keys in use every hour, on SQLite",
    `${few.toFixed(1)} MB`,
    '240,000 calls',
  );
  yield ratioRow('The same with ten times the calls, against that', [many], [few], { most: 1.1 }, 'MB');
}
