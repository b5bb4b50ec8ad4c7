import { availableParallelism } from 'node:os';

const cores = availableParallelism();
const threads = Number(process.env.UV_THREADPOOL_SIZE) || 4;
const slowThreads = Math.max(1, Math.min(Math.floor(cores / 2), Math.floor(threads / 3)));
// One thread of Node's pool stays free for name look-ups and files.
const hashingThreads = Math.max(1, Math.min(cores, threads - slowThreads - 1));

/** The bounds on what checking and making keys may hold in memory, or keep waiting. */
export const BOUNDS = {
  /** How long a read of a tenant is trusted, from when it was sent, and when to renew it in the background. */
  tenantLease: { lastsMs: 900, renewAfterMs: 500 },
  /** The same for the finding that only one tenant holds a key. */
  holderLease: { lastsMs: 5000, renewAfterMs: 2500 },
  changePollMs: 250,
  cachedKeys: 300_000,
  rememberedDerivations: 10_000,
  misses: { size: 200, concurrency: 2, waiting: 5000, patienceMs: 3000 },
  renewals: { size: 500, concurrency: 2, waiting: 100_000, patienceMs: 3000 },
  slowPath: { concurrency: slowThreads, perLane: 4, perGroup: 128, waiting: 256, patienceMs: 8000 },
  hashing: { concurrency: hashingThreads, perLane: 512, perGroup: 512, waiting: 2048, patienceMs: 60_000 },
  usage: { flushEveryMs: 5000, batch: 1000, batchesPerFlush: 5 },
  adminBrake: { attempts: 10, windowMs: 60_000, addresses: 50_000 },
  writePatienceMs: 20_000,
} as const;
