import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';

export interface PaceBounds {
  /** The least time between two replies to one client. */
  spacingMs: number;
  /** The longest that a reply is held. */
  mostMs: number;
}

/**
 * Spaces out the refusals to one client. Even a refusal takes time from other tenants, and a client that retries
 * in a loop waits for each reply before it sends the next. A lone refusal is not delayed.
 */
export class Pacer {
  private readonly nextTurns = new LRUCache<string, number>({ max: 10_000 });

  constructor(private readonly bounds: PaceBounds) {}

  async wait(client: string): Promise<void> {
    const now = performance.now();
    const turn = Math.min(Math.max(this.nextTurns.get(client) ?? now, now), now + this.bounds.mostMs);
    this.nextTurns.set(client, turn + this.bounds.spacingMs);
    if (turn > now) await sleep(turn - now);
  }
}
