import { setImmediate as yieldToRequests } from 'node:timers/promises';
import { Inject, Injectable } from '@nestjs/common';
import { Store, type TenantIdentity } from '@keyward/api';
import { BOUNDS } from '../bounds';
import type { CachedKey } from './cached-tenant.factory';

/** Gathers when keys were used, and writes that down in batches, away from any request. */
@Injectable()
export class UsageRecorder {
  /** In order of waiting: setting a key again keeps its place. */
  private readonly pending = new Map<TenantIdentity, number>();

  constructor(@Inject(Store) private readonly store: Store) {}

  /** Dates are shown in whole seconds, so a key is noted once in each. */
  note(key: CachedKey, time: number): void {
    const second = Math.floor(time / 1000);
    if (key.notedInSecond === second || this.pending.size >= BOUNDS.cachedKeys) return;
    key.notedInSecond = second;
    this.pending.set(key.identity, time);
  }

  /** Writes the keys that have waited longest. What fails to be written stays for the next time. */
  async flush(batches: number = BOUNDS.usage.batchesPerFlush): Promise<void> {
    for (let left = Math.min(batches, Math.ceil(this.pending.size / BOUNDS.usage.batch)); left > 0; left--) {
      const batch: [TenantIdentity, number][] = [];
      for (const entry of this.pending) if (batch.push(entry) === BOUNDS.usage.batch) break;
      await this.store.usage.record(batch.map(([{ tenantId, keyId }, time]) => ({ tenantId, keyId, time })));
      for (const [key, written] of batch) {
        const latest = this.pending.get(key) ?? written;
        this.pending.delete(key);
        if (latest !== written) this.pending.set(key, latest);
      }
      await yieldToRequests();
    }
  }
}
