import { createHash } from 'node:crypto';
import { APPLICATION, KeywardError, storeUnavailable } from '@keyward/api';
import { ApiKeyService, TenantService } from '@keyward/services';
import { ApiKeyAuthenticator, BOUNDS, StoreWatcher } from '@keyward/services-common';
import { tally } from './client';
import { wrongKey } from './fixtures';
import { sleep } from './processes';
import { startServer, type TestServer } from './server';

/** Each node's `maxStaleSeconds`. With 0, no fault of the store excuses more than the usual second. */
const STALE_SECONDS = [0, 0, 2];
const TENANTS = ['t0', 't1', 't2', 't3', 't4', 't5'];
/**
 * Each change and each unknown key makes a node read the tenant, which would hide a fault in the watcher. So these
 * tenants change less often, and get no such key on purpose.
 */
const QUIET = ['t1', 't3', 't5'];
const JUST_ENDED_MS = 3000;

/** What the clients have been told of a key. Times are `performance.now()`. */
interface Issued {
  tenantId: string;
  keyId: string;
  key: string;
  /** When a call that may have ended it was first sent. */
  doubtedAt?: number;
  /** When its end was acknowledged, and by which node. */
  ended?: { at: number; node: number };
}

/** Each actor draws from a stream of its own, so its choices do not depend on how the others are scheduled. */
function randomStream(seed: string) {
  let drawn = 0;
  const next = () => createHash('sha256').update(`${seed} ${drawn++}`).digest().readUInt32BE() / 2 ** 32;
  return {
    next,
    chance: (share: number) => next() < share,
    pick: <Item>(items: Item[]) => items[Math.floor(next() * items.length)],
  };
}

/** Delays a real store's calls on both ways, which also reorders them, and loses or spoils some replies. */
function disturb({ store }: TestServer, seed: string, faults: string[]) {
  const tenants = store.tenants as any;
  for (const method of ['read', 'revisions', 'findHolders', 'changesSince', 'write']) {
    const random = randomStream(`${seed} ${method}`);
    const happens = (fault: string, share: number) => random.chance(share) && faults.push(fault) > 0;
    const delay = () => sleep(happens('long delay', 0.01) ? 1200 : random.next() ** 3 * 60);
    const real = tenants[method];
    tenants[method] = async (...args: any[]) => {
      await delay();
      const reply = await real(...args);
      await delay();
      if (happens('lost reply', 0.04)) throw storeUnavailable('The reply was lost.');
      if (method === 'changesSince' && happens('gap', 0.15)) return { ...reply, revisions: undefined };
      if (method === 'read' || method === 'revisions')
        for (const id of args[0])
          if (happens('failed document', 0.04)) reply.set(id, storeUnavailable('Its shard failed.'));
      return reply;
    };
  }
}

/**
 * Runs three nodes over one real store while tenants are made, changed and deleted, and right, ended and wrong keys
 * are checked. Gives every verdict that breaks a promise. The choices are seeded, and the timing is real.
 */
export async function simulate(
  options: object,
  seed: string,
  seconds: number,
  plant?: (watcher: any) => void,
) {
  const nodes: TestServer[] = [];
  // Blocks of a few tenants each, so that the caches keep moving tenants while reads are under way.
  const blocks = jest.replaceProperty(BOUNDS.cache as any, 'fewestBlocks', 60_000);
  for (const maxStaleSeconds of STALE_SECONDS)
    nodes.push(await startServer({ ...options, maxStaleSeconds, hashIterations: 1 }));
  blocks.restore();
  const keys: Issued[] = [];
  const [violations, faults, seen]: string[][] = [[], [], []];
  const issue = (tenantId: string, { apiKey, key }: any) =>
    keys.push({ tenantId, keyId: apiKey.itemId, key });
  const create = async (node: TestServer, id: string) => {
    for (const created of (await node.app.get(TenantService).create({ requestedId: id }, APPLICATION))
      .createdKeys)
      issue(id, created);
  };
  for (const id of TENANTS) await create(nodes[0], id);
  for (const [position, node] of nodes.entries()) {
    disturb(node, `${seed} node ${position}`, faults);
    plant?.(node.app.get(StoreWatcher));
  }
  const endsAt = performance.now() + seconds * 1000;
  const isOver = () => performance.now() > endsAt || violations.length > 0;

  /** One writer for each tenant, so that what it has been told is in order. */
  async function write(id: string) {
    const random = randomStream(`${seed} writer ${id}`);
    for (; !isOver(); await sleep(random.next() * 1500 + (QUIET.includes(id) ? 1000 : 0))) {
      const position = random.pick([0, 1, 2]);
      const [node, step] = [nodes[position], random.next()];
      const service = node.app.get(ApiKeyService);
      const unended = keys.filter((key) => key.tenantId === id && !key.ended);
      const one = random.pick(unended);
      const end = async (ending: Issued[], call: () => Promise<unknown>) => {
        for (const key of ending) key.doubtedAt ??= performance.now();
        await call();
        for (const key of ending) key.ended = { at: performance.now(), node: position };
      };
      try {
        if (one && step < 0.35) await end([one], () => service.revoke(id, one.keyId, APPLICATION));
        else if (one && step < 0.55)
          await end([one], async () => issue(id, await service.rotate(id, one.keyId, {}, APPLICATION)));
        else if (one && step < 0.7)
          await end(unended, () => node.app.get(TenantService).delete(id, { caller: APPLICATION }));
        else issue(id, await service.create(id, { type: 'PRIVATE', keepExisting: true }, APPLICATION));
      } catch (error) {
        if (!(error instanceof KeywardError)) throw error;
        if (error.code === 'tenant_not_found') await create(node, id).catch(() => undefined);
      }
    }
  }

  async function check(position: number, client: number) {
    const random = randomStream(`${seed} client ${position} ${client}`);
    const authenticator = nodes[position].app.get(ApiKeyAuthenticator);
    for (; !isOver(); await sleep(random.next() * 10)) {
      // Among all the keys of a long run, one that has just ended would seldom be picked in time.
      const justEnded = keys.filter(({ ended }) => ended && performance.now() - ended.at <= JUST_ENDED_MS);
      const among = justEnded.length > 0 && random.chance(0.3) ? justEnded : keys;
      const issued = random.chance(0.2) ? keys.at(-1)! : random.pick(among);
      const isWrong = random.chance(0.1);
      const isLongEnded = issued.ended && !justEnded.includes(issued);
      if (QUIET.includes(issued.tenantId) && (isWrong || isLongEnded)) continue;
      const { ended } = issued;
      const startedAt = performance.now();
      const key = isWrong ? wrongKey().slice(0, -4) + issued.key.slice(-4) : issued.key;
      const { outcome } = await authenticator.check(
        key,
        random.chance(0.5) ? issued.tenantId : undefined,
        {},
      );
      const boundMs = ended?.node === position ? 0 : Math.max(1, STALE_SECONDS[position]) * 1000;
      const state = isWrong
        ? 'wrong'
        : ended && startedAt - ended.at > boundMs
          ? 'ended'
          : issued.doubtedAt
            ? 'in doubt'
            : 'live';
      const verdict =
        outcome === 'accepted' ? 'passed' : ['busy', 'unavailable'].includes(outcome) ? '503' : '401';
      seen.push(`${state} ${verdict}`);
      if (['wrong passed', 'ended passed', 'live 401'].includes(seen.at(-1)!))
        violations.push(`${seen.at(-1)} on node ${position}`);
    }
  }

  await Promise.all([
    ...TENANTS.map(write),
    ...nodes.flatMap((_node, position) => [0, 1, 2, 3].map((client) => check(position, client))),
  ]);
  return { violations, faults: tally(faults), seen: tally(seen) };
}
