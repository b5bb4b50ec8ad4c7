import { availableParallelism } from 'node:os';

const cores = availableParallelism();
const threads = Number(process.env.UV_THREADPOOL_SIZE) || 4;
const slowThreads = Math.max(1, Math.min(Math.floor(cores / 2), Math.floor(threads / 3)));
// One thread of Node's pool stays free for name look-ups and files.
const hashingThreads = Math.max(1, Math.min(cores, threads - slowThreads - 1));

/** The bounds on what checking and making keys may hold in memory, or keep waiting. */
export const BOUNDS = {
  /** How often the watcher asks for changes. */
  pollMs: 250,
  /** How long its confirmation is trusted, from when the question was sent. A revocation holds within this time. */
  ttlMs: 900,
  /** How long a poll may go unanswered before the store counts as down. */
  silenceMs: 1500,
  /** After a gap in the feed, how long the finding that no other tenant holds a key is still trusted. */
  unsharedTtlMs: 4500,
  /** Changed tenants that wait to be read. Past this, every key is searched for again. */
  changesWaiting: 10_000,
  /**
   * Blocks are large because a check reads its block's own objects too, which stay near the processor only if there are
   * few. `movedBytes`: how much of the tenants in use may be moved to make room for one, beyond that one's size.
   * `commonLimitsLength`: how many characters of scopes and rates are remembered, for keys to share.
   */
  cache: { blockBytes: 2 ** 23, fewestBlocks: 32, movedBytes: 1e6, commonLimitsLength: 100_000 },
  rememberedDerivations: 10_000,
  unknownKeys: { size: 200, concurrency: 2, waiting: 5000, patienceMs: 3000 },
  knownKeys: { size: 500, concurrency: 2, waiting: 100_000, patienceMs: 3000 },
  slowPath: { concurrency: slowThreads, perLane: 4, perGroup: 128, waiting: 256, patienceMs: 8000 },
  hashing: { concurrency: hashingThreads, perLane: 512, perGroup: 512, waiting: 2048, patienceMs: 60_000 },
  usage: { flushEveryMs: 5000, batch: 1000, perFlush: 5000, readsAtOnce: 100, waiting: 300_000 },
  /** `marks`: how many processes an account remembers the latest write of. */
  spends: {
    batch: 500,
    waiting: 20_000,
    patienceMs: 3000,
    marks: 32,
    doubts: 16,
    gatherMs: 2,
    quietTurns: 3,
  },
  /** `waiting`: how many keys' counts may wait for the store. Calls past that are not counted. */
  calls: { flushEveryMs: 5000, foldEveryMs: 2000, bucketsAtOnce: 8, ownersAtOnce: 3000, waiting: 1_000_000 },
  /** How long a search waits for its index, whose first build goes on after that. */
  searchPatienceMs: 55_000,
  /** A tenant's own management calls, in the points of `tenant.budget.ts`. */
  budget: { burst: 10_000, perSecond: 50 },
  /** How fast that may be spent: about a tenth of a core. Beyond it calls wait, and are refused if that would be too long. */
  budgetPace: { burst: 2000, perSecond: 100, mostMs: 40_000 },
  /** The revocations that each key may make once the budget is spent. */
  spareRevocations: { burst: 3, perSecond: 1 / 60 },
  budgetRefusals: { spacingMs: 25, mostMs: 5000 },
  wrongKeysForTenant: { spacingMs: 25, mostMs: 250 },
  slowPathOverflow: { spacingMs: 100, mostMs: 1000 },
  /** The derivations that match nothing, for one client and one ending of a key. */
  vainDerivations: { share: 0.1, burstMs: 1000, patienceMs: 3000 },
  graphQlParsing: { share: 0.05, burstMs: 100, patienceMs: 5000 },
  graphQlRefusals: { spacingMs: 100, mostMs: 1000 },
  adminBrake: { attempts: 10, windowMs: 60_000, addresses: 50_000 },
  writePatienceMs: 20_000,
} as const;
