// Other tenants' rate while one client does its worst.
import { randomBytes } from 'node:crypto';
import { interleave, load, ratioRow, VERIFY, withP99 } from './load.mjs';
import {
  BIN,
  here,
  importInto,
  linesFile,
  newStore,
  plaintextTenants,
  start,
  startServer,
  STORES,
} from './rig.mjs';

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
      `GET ${VERIFY}`,
      `Basic ${btoa(`${queried.itemId}:${'0'.repeat(64)}`)}`,
    ],
    "a loop that lists a large tenant's keys": ['GET /cxs/tenant/apikeys', own(listed)],
    'a loop that renames one of them': rename(renamed),
    '1,000 clients that write with one key': [...rename(crowded), 1000],
    'a GraphQL query with 480 aliases': [
      'POST /graphql',
      own(queried),
      JSON.stringify({ query: `{ apiKeys { ${ALIASES} } }` }),
    ],
    'wrong keys that end like one with no fingerprint': [`GET ${VERIFY}`, 'Bearer RANDOMzzzz'],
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
  const [rate] = await Promise.all([load(target, seconds), wrk.exit]);
  if (!/SENT [1-9]/.test(wrk.stdout))
    throw new Error(`The nuisance got no reply.\n${wrk.stdout}${wrk.stderr}`);
  return rate;
}

export async function nuisances() {
  const rows = [];
  for (const kind of STORES) {
    const env = await newStore(kind);
    const [crowded, ...others] = plaintextTenants(1001);
    crowded.apiKeys.reverse();
    const large = ['listed', 'renamed', 'queried'].map(largeTenant);
    const keyHash = `600000:${randomBytes(16).toString('base64')}:${randomBytes(32).toString('base64')}`;
    const old = { itemId: 'old', apiKeys: [{ keyType: 'PRIVATE', keyHash, maskedKey: '****zzzz' }] };
    await importInto(env, [crowded, ...others, ...large, old]);
    const alone = {
      server: await startServer([BIN, 'serve'], env),
      keys: linesFile(others.map(({ apiKeys }) => apiKeys[1].key)),
    };
    // Each has a baseline of its own, so that its turns are close in time and what it leaves behind harms no other.
    for (const [name, nuisance] of Object.entries(nuisancesFor(large, crowded))) {
      const beside = { ...alone, nuisance };
      const rates = await interleave({ alone, beside }, { rounds: 3, measure: loadBeside, warmUps: 1 });
      rows.push(
        withP99(
          ratioRow(`Other tenants beside ${name}, on ${kind}`, rates.beside, rates.alone, { least: 0.7 }),
          beside,
          alone,
        ),
      );
    }
    await alone.server.stop();
  }
  return rows;
}
