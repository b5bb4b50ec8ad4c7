import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Inject, Injectable, type OnModuleDestroy } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { Clock, type KeyCaller, KeywardError, nameOf, type PortalCaller, serverBusy } from '@keyward/api';
import { BOUNDS } from '../bounds';
import { TenantCache } from '../checking/tenant.cache';
import { Pacer } from '../concurrency/pacer';
import { Metrics } from '../metrics';

/**
 * In points, of which one is about a millisecond of a core, here or in the store. A call pays for itself, and for
 * each block of the stored tenant.
 */
const COSTS = {
  list: { call: 1, block: 1 },
  audit: { call: 10, block: 1 },
  credits: { call: 2, block: 1 },
  calls: { call: 30, block: 5 },
  change: { call: 40, block: 3 },
  revoke: { call: 20, block: 3 },
  issue: { call: 70, block: 3 },
};
const BLOCK_BYTES = 8000;

export type ManagementCall = keyof typeof COSTS;

/** A new key's derivation spaces it out already, and a revocation must not be held up. */
const UNPACED: ManagementCall[] = ['issue', 'revoke'];

/** Token buckets by name. A bucket that is not kept is full. */
class Buckets {
  private readonly fullAt = new LRUCache<string, number>({ max: 50_000 });

  constructor(private readonly bounds: { burst: number; perSecond: number }) {}

  /** Takes the points and gives 0, or takes nothing and gives the seconds until there will be enough. */
  take(name: string, points: number, now: number): number {
    const { fullAt, waitMs } = this.after(name, points, now);
    if (waitMs > 0) return Math.ceil(waitMs / 1000);
    this.fullAt.set(name, fullAt);
    return 0;
  }

  /** The seconds until `borrow` would wait no longer than `mostMs`, or 0. */
  secondsUntilWithin(name: string, points: number, mostMs: number): number {
    const { waitMs } = this.after(name, points, performance.now());
    return Math.max(0, Math.ceil((waitMs - mostMs) / 1000));
  }

  /** Takes the points in any case, and waits until they have come back if there were too few. */
  async borrow(name: string, points: number, signal: AbortSignal): Promise<void> {
    const { fullAt, waitMs } = this.after(name, points, performance.now());
    this.fullAt.set(name, fullAt);
    if (waitMs > 0) await sleep(waitMs, undefined, { signal }).catch(() => Promise.reject(serverBusy()));
  }

  private after(name: string, points: number, now: number): { fullAt: number; waitMs: number } {
    const { burst, perSecond } = this.bounds;
    const fullAt = Math.max(this.fullAt.get(name) ?? now, now) + (Math.min(points, burst) / perSecond) * 1000;
    return { fullAt, waitMs: fullAt - now - (burst / perSecond) * 1000 };
  }
}

/** Keeps the calls with which a tenant manages its own keys to a share of this process's time. */
@Injectable()
export class TenantBudget implements OnModuleDestroy {
  private readonly ofTenants = new Buckets(BOUNDS.budget);
  private readonly pace = new Buckets(BOUNDS.budgetPace);
  /** A thief with one of the tenant's keys can spend the budget, and the owner must still be able to revoke that key. */
  private readonly revocationsOfKeys = new Buckets(BOUNDS.spareRevocations);
  private readonly refusals = new Pacer(BOUNDS.budgetRefusals);
  private readonly stopping = new AbortController();

  constructor(
    @Inject(Clock) private readonly clock: Clock,
    private readonly cache: TenantCache,
    private readonly metrics: Metrics,
  ) {
    // Each call that waits listens to it.
    setMaxListeners(0, this.stopping.signal);
  }

  /** A stop cannot wait as long as calls may, so those get 503, with nothing done. */
  onModuleDestroy(): void {
    this.stopping.abort();
  }

  /** @throws KeywardError `rate_limited` */
  async spend(caller: KeyCaller | PortalCaller, call: ManagementCall): Promise<void> {
    const { tenantId } = caller;
    const now = this.clock.elapsed();
    const bytes = this.cache.peek(tenantId)?.documentLength ?? 0;
    const points = COSTS[call].call + (COSTS[call].block * bytes) / BLOCK_BYTES;
    const isPaced = !UNPACED.includes(call);
    const queueSeconds = isPaced
      ? this.pace.secondsUntilWithin(tenantId, points, BOUNDS.budgetPace.mostMs)
      : 0;
    const retryAfterSeconds = queueSeconds || this.ofTenants.take(tenantId, points, now);
    if (retryAfterSeconds === 0)
      return isPaced ? this.pace.borrow(tenantId, points, this.stopping.signal) : undefined;
    if (
      call === 'revoke' &&
      this.revocationsOfKeys.take(`${tenantId} ${caller.kind} ${nameOf(caller)}`, 1, now) === 0
    )
      return;
    this.metrics.budgetRefusals++;
    await this.refusals.wait(tenantId);
    throw new KeywardError(
      'rate_limited',
      'This tenant has made too many calls to manage its keys. Wait, and try again. Its keys go on working.',
      { retryAfterSeconds },
    );
  }
}
