// Other tenants' rate while one client does its worst.
import { randomBytes } from 'node:crypto';
import { CLOSE_ROUNDS, interleave, load, PROXY_ENDPOINT, SHORT_TURN } from './load.mjs';
import { here, linesFile, metric, start, stopServers } from './rig.mjs';
import { rateRow } from './rows.mjs';
import { importInto, keywardWith, newStore, serve, STORES } from './stores.mjs';
import { plaintextTenants } from './tenants.mjs';

const ALIASES = Array.from({ length: 480 }, (_, n) => `a${n}: scopes`).join(' ');

/** Each is a method and a path, an Authorization header, and a body. */
function nuisancesFor([listed, renamed, queried], crowded) {
  const own = ({ apiKeys }) => `Bearer ${apiKeys[0].key}`;
  const rename = (tenant) => [
    `PATCH /cxs/tenant/apikeys/${tenant.apiKeys[1].itemId}`,
    own(tenant),
    '{"name":"RANDOM"}',
  ];
  return {
    'wrong Basic keys for a large tenant': [
      `GET ${PROXY_ENDPOINT}`,
      `Basic ${btoa(`${queried.itemId}:${'0'.repeat(64)}`)}`,
    ],
    "a loop that lists a large tenant's keys": ['GET /cxs/tenant/apikeys', own(listed)],
    'a GraphQL query with 480 aliases': [
      'POST /graphql',
      own(queried),
      JSON.stringify({ query: `{ apiKeys { ${ALIASES} } }` }),
    ],
    'wrong keys that end like one with no fingerprint': [`GET ${PROXY_ENDPOINT}`, 'Bearer RANDOMzzzz'],
    "a loop that renames a large tenant's key": rename(renamed),
    '1,000 clients that write with one key': [...rename(crowded), 1000],
  };
}

/** 190 keys with 100 long scopes each, half of them revoked. The first has no limits. */
function largeTenant(itemId) {
  const scopes = Array.from({ length: 100 }, (_, n) => `s${n}`.padEnd(64, 'x'));
  const keys = plaintextTenants(95).flatMap(({ apiKeys }) => apiKeys);
  return {
    itemId,
    apiKeys: keys.map((key, n) => ({
      ...key,
      keyType: 'PRIVATE',
      ...(n > 0 && { scopes, revoked: n >= 95 }),
    })),
  };
}

async function loadBeside(target, seconds) {
  if (!target.nuisance) return load(target, seconds);
  const [route, authorization, body = '', connections = 8] = target.nuisance;
  const [method, path] = route.split(' ');
  const flags = ['-t1', `-c${connections}`, `-d${seconds}s`, '--timeout', '30s', '-s', here('nuisance.lua')];
  const wrk = start('wrk', [...flags, target.server.url + path, '--', method, authorization, body]);
  const [own] = await Promise.all([load(target, seconds), wrk.exit]);
  target.replies += Number(/SENT (\d+)/.exec(wrk.stdout)?.[1]);
  return own;
}

export async function* nuisances() {
  for (const kind of STORES) {
    const env = await newStore(kind);
    const [crowded, ...others] = plaintextTenants(1001);
    crowded.apiKeys.reverse();
    const large = ['listed', 'renamed', 'queried'].map(largeTenant);
    const keyHash = `600000:${randomBytes(16).toString('base64')}:${randomBytes(32).toString('base64')}`;
    const old = { itemId: 'old', apiKeys: [{ keyType: 'PRIVATE', keyHash, maskedKey: '****zzzz' }] };
    await importInto(env, [crowded, ...others, ...large, old]);
    const keys = linesFile(others.map(({ apiKeys }) => apiKeys[1].key));
    // The baseline has a server of its own, or the work that a nuisance leaves behind would lower it.
    const alone = { server: await serve(env), keys, inUse: 1000, seconds: 1 };
    const beside = { server: await serve(env), keys, inUse: 1000 };
    for (const [name, nuisance] of Object.entries(nuisancesFor(large, crowded))) {
      // A thousand clients wait up to 5 seconds for each refusal.
      Object.assign(beside, { nuisance, replies: 0, seconds: nuisance[3] ? 5 : 3 });
      await interleave({ alone, beside }, { measure: loadBeside, rounds: nuisance[3] ? CLOSE_ROUNDS : 3 });
      if (!(beside.replies > 0)) throw new Error(`There was no reply to ${name}.`);
      yield rateRow(`Other tenants beside ${name}, on ${kind}`, beside, alone, 0.7);
      if (!nuisance[0].startsWith('PATCH') || nuisance[3]) continue;
      // The loop's changes still wait their turn, and would count against the next nuisance.
      await beside.server.stop();
      beside.server = await serve(env);
      await load(beside, SHORT_TURN);
    }
    await stopServers();
  }
}

export async function* flood() {
  for (const kind of STORES) {
    const target = await keywardWith(kind, 1000);
    const { server } = target;
    const beside = (keys) => ({ ...target, neighbour: { server, keys } });
    const { valid, wrong } = await interleave(
      { valid: beside(target.keys), wrong: beside('wrong') },
      { seconds: SHORT_TURN },
    );
    const derivations = await metric(server, 'keyward_pbkdf2_derivations_total');
    await stopServers();
    const measure = `Valid traffic when the other half is wrong keys, against when it is valid, on ${kind}`;
    const row = rateRow(measure, wrong, valid, 0.6);
    yield {
      ...row,
      isMet: row.isMet && derivations === 0,
      figures: `${row.figures}; ${derivations} derivations, none refused`,
    };
  }
}
