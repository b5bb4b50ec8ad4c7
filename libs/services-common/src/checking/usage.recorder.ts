import { setImmediate as yieldToRequests } from 'node:timers/promises';
import { Inject, Injectable } from '@nestjs/common';
import { Clock, type KeyUse, KeywardError, readTenant, Store } from '@keyward/api';
import { BOUNDS } from '../bounds';
import type { CachedKey } from '../cache/cached-key';
import { chunksOf } from '../concurrency/batcher';
import { SYSTEM } from '../tenants/tenant-id';
import { StoreWatcher } from './store.watcher';
import { TenantCache } from './tenant.cache';

/** The uses of the tenants before this one, and the others. Requests are answered in between. */
async function splitAt(tenantId: string, uses: KeyUse[]): Promise<[KeyUse[], KeyUse[]]> {
  const [before, rest]: [KeyUse[], KeyUse[]] = [[], []];
  for (const some of chunksOf(uses, BOUNDS.usage.batch)) {
    for (const use of some) (use.tenantId < tenantId ? before : rest).push(use);
    await yieldToRequests();
  }
  return [before, rest];
}

/** Gathers when keys were used, and writes that down in batches, away from any request. */
@Injectable()
export class UsageRecorder {
  /** Each is also its key's `pendingUse`, so a further use only moves its time. */
  private readonly pending: KeyUse[] = [];
  /** Those that are being worked off, in groups. They are all written before any that came later. */
  private readonly round: KeyUse[][] = [];
  private waiting = 0;

  constructor(
    @Inject(Store) private readonly store: Store,
    @Inject(Clock) private readonly clock: Clock,
    private readonly watcher: StoreWatcher,
    private readonly cache: TenantCache,
  ) {}

  note(key: CachedKey, time: number): void {
    if (key.pendingUse?.time) key.pendingUse.time = time;
    else if (this.waiting < BOUNDS.usage.waiting) {
      const { tenantId, keyId } = key.identity;
      this.pending.push((key.pendingUse = { tenantId, keyId, time }));
      this.waiting++;
    }
  }

  /** Writes about that many of the keys that wait. What fails to be written stays for the next time. */
  async flush(most: number = BOUNDS.usage.perFlush): Promise<void> {
    for (let left = Math.min(most, this.waiting); left > 0;) {
      const batch = await this.takeBatch();
      if (batch.length === 0) return;
      const written = batch.map((use) => ({ ...use }));
      await this.store.usage.record(written).catch((error: unknown) => {
        this.round.push(batch);
        throw error;
      });
      left -= batch.length;
      for (const [position, use] of batch.entries()) {
        if (use.time === written[position]!.time) {
          // A time of 0 tells `note` that the use is no longer waiting.
          use.time = 0;
          this.waiting--;
        } else this.pending.push(use);
      }
      this.releaseWritten(batch);
      await this.forgetDeleted(written);
      await yieldToRequests();
    }
  }

  /**
   * Tenants whose ids are close share pages of the store, so writing them together is many times cheaper. Sorting
   * a whole round would hold up requests, so it is halved only as far as the next batch needs.
   */
  private async takeBatch(): Promise<KeyUse[]> {
    let group = this.round.pop() ?? this.pending.splice(0);
    while (group.length > BOUNDS.usage.batch) {
      const [before, rest] = await splitAt(group[group.length >> 1]!.tenantId, group);
      group = before.length > 0 ? before : rest.splice(0, BOUNDS.usage.batch);
      this.round.push(rest);
    }
    return group;
  }

  /** Left on their keys, the written uses would take more memory than the keys do. */
  private releaseWritten(uses: KeyUse[]): void {
    for (const id of new Set(uses.map((use) => use.tenantId))) {
      for (const key of this.cache.peek(id)?.keys ?? [])
        if (!key.pendingUse?.time) key.pendingUse = undefined;
    }
  }

  /** A use that is written after its key was deleted would stay for good. The cache knows of most keys that exist. */
  private async forgetDeleted(uses: KeyUse[]): Promise<void> {
    await this.watcher.catchUp(this.clock.elapsed(), 0);
    const byTenant = new Map<string, KeyUse[]>();
    for (const use of uses) if (!byTenant.get(use.tenantId)?.push(use)) byTenant.set(use.tenantId, [use]);
    byTenant.delete(SYSTEM);
    const changed = [...byTenant.keys()]
      .flatMap((id) => this.cache.peek(id) ?? [])
      .filter(({ period }) => !period);
    await this.cache.reloadAll(
      changed.map(({ id }) => id),
      true,
    );
    const gone: KeyUse[] = [];
    const unsure: KeyUse[] = [];
    for (const [id, own] of byTenant) {
      const tenant = this.cache.peek(id);
      const keyIds = new Set(tenant?.keys.map(({ keyId }) => keyId));
      if (tenant?.period !== this.watcher.period) unsure.push(...own);
      else if (keyIds.size > 0) gone.push(...own.filter(({ keyId }) => !keyIds.has(keyId)));
    }
    for (const some of chunksOf(unsure, BOUNDS.usage.readsAtOnce))
      gone.push(...(await this.notInStore(some)));
    if (gone.length > 0) await this.store.usage.forget(gone);
  }

  /** The uses whose key the store no longer has. A tenant that cannot be read may still have its keys. */
  private async notInStore(uses: KeyUse[]): Promise<KeyUse[]> {
    const documents = await this.store.tenants.read([...new Set(uses.map((use) => use.tenantId))]);
    const keyIds = new Map<string, string[]>();
    for (const [id, document] of documents) {
      const tenant = document instanceof KeywardError ? document : readTenant(id, document.source);
      if (!(tenant instanceof KeywardError))
        keyIds.set(
          id,
          tenant.apiKeys.map((key) => key.itemId),
        );
    }
    return uses.filter(
      ({ tenantId, keyId }) => !documents.has(tenantId) || keyIds.get(tenantId)?.includes(keyId) === false,
    );
  }
}
