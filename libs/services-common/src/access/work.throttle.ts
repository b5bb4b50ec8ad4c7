import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { rateLimited } from '../checking/verdict';

export interface WorkBounds {
  /** The share of the event loop's time that one client may take in the long run. */
  share: number;
  /** How much it may take at once. */
  burstMs: number;
  patienceMs: number;
}

/** Keeps synchronous work that needs no credential to a share of the event loop, for each client. */
export class WorkThrottle {
  /** When each client will have paid, by waiting, for the work that it has had. */
  private readonly paidUpAt = new LRUCache<string, number>({ max: 10_000 });

  constructor(private readonly bounds: WorkBounds) {}

  /** @throws KeywardError `rate_limited`, if the client's turn does not come in time */
  async run<Result>(client: string, work: () => Result): Promise<Awaited<Result>> {
    const { share, burstMs, patienceMs } = this.bounds;
    const deadline = performance.now() + patienceMs;
    for (let now = performance.now(); ; now = performance.now()) {
      const paidUpAt = Math.max(this.paidUpAt.get(client) ?? now, now);
      const waitMs = paidUpAt - now - burstMs / share;
      if (waitMs <= 0) {
        const result = work();
        this.paidUpAt.set(client, paidUpAt + (performance.now() - now) / share);
        return await result;
      }
      if (now >= deadline) throw rateLimited(Math.ceil(waitMs / 1000));
      await sleep(Math.min(waitMs, deadline - now) + 1);
    }
  }
}
