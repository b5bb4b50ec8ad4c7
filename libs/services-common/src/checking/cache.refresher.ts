import { setImmediate as yieldToRequests } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { KeywardError } from '@keyward/api';
import { BOUNDS } from '../bounds';
import { isFingerprinted } from '../cache/cached-key';
import type { CachedTenant } from '../cache/cached-tenant';
import { BackgroundWork } from '../concurrency/background.work';
import { chunksOf } from '../concurrency/batcher';
import { KeyLookup } from './key.lookup';
import { type Period, StoreWatcher } from './store.watcher';
import { TenantCache } from './tenant.cache';

/**
 * Reads ahead of the requests, in the background. A revocation never depends on it: a tenant that the watcher
 * does not vouch for is read by the next request that needs it.
 */
@Injectable()
export class CacheRefresher {
  private readonly changed = new Set<string>();
  private recovered?: Period;

  constructor(
    private readonly watcher: StoreWatcher,
    private readonly cache: TenantCache,
    private readonly lookup: KeyLookup,
    private readonly background: BackgroundWork,
  ) {
    watcher.listen({ changed: (revisions) => revisions.forEach((_revision, id) => this.changed.add(id)) });
  }

  /** Reads each changed tenant, cached or not, since it may have come to hold another tenant's key. */
  async readChanged(): Promise<void> {
    if (this.changed.size > BOUNDS.changesWaiting) {
      this.changed.clear();
      for (const tenant of this.cache.all()) for (const key of tenant.keys) key.unsharedIn = undefined;
    }
    for (const ids of chunksOf([...this.changed], BOUNDS.knownKeys.size)) {
      if (this.mustPause) return;
      for (const id of ids) this.changed.delete(id);
      const loaded = await this.cache.reloadAll(ids, true).catch(asFailure);
      const tenants: CachedTenant[] = [];
      for (const [position, id] of ids.entries()) {
        const tenant = loaded instanceof KeywardError ? loaded : loaded[position];
        if (tenant instanceof KeywardError) this.changed.add(id);
        else if (tenant) tenants.push(tenant);
      }
      this.doubtKeysSharedWith(tenants);
      await yieldToRequests();
    }
  }

  /** After a gap in the feed, brings the whole cache into the new period by comparing revisions in bulk. */
  async recover(): Promise<void> {
    const { period, hasFeed } = this.watcher;
    // With no feed each poll is a gap, and it is cheaper to compare only the tenants that are in use.
    if (this.recovered === period || !hasFeed) return;
    for (const ids of chunksOf(this.cache.ids(), BOUNDS.knownKeys.size)) {
      if (this.mustPause || (await this.recoverBatch(ids).catch(asFailure))) return;
      await yieldToRequests();
    }
    this.recovered = period;
  }

  private get mustPause(): boolean {
    return this.watcher.isDown || this.background.isStopping;
  }

  private async recoverBatch(ids: string[]): Promise<void> {
    const { period } = this.watcher;
    const cached = (): CachedTenant[] => ids.flatMap((id) => this.cache.peek(id) ?? []);
    const old = cached().filter((tenant) => tenant.period !== period);
    await this.cache.reloadAll(
      old.map(({ id }) => id),
      true,
    );

    // A key with no stored fingerprint is searched for by its next request, which has the key itself.
    const keys = cached()
      .flatMap((tenant) => tenant.keys)
      .filter((key) => key.unsharedIn && key.unsharedIn !== period && isFingerprinted(key));
    for (const batch of chunksOf(keys, BOUNDS.knownKeys.size)) {
      const wanted = batch.map(({ digest, tail }) => ({ digest: digest!, tail, isSearchable: true }));
      for (const [position, found] of (await this.lookup.search(wanted)).entries()) {
        const [holder, other] = found.tenants;
        const { digest } = wanted[position]!;
        if (holder && !other && holder.holds(digest)) this.lookup.noteUnshared(holder, digest, found);
      }
    }
  }

  /** Has every known key that one of these tenants may hold too searched for again, at its next use. */
  private doubtKeysSharedWith(tenants: CachedTenant[]): void {
    const tails = new Set<string>();
    for (const tenant of tenants) {
      for (const { digest, tail } of tenant.keys) {
        const holder = digest === undefined ? undefined : this.cache.lastHolderOf(digest);
        if (holder && holder.id !== tenant.id) {
          for (const key of holder.keys) if (key.digest === digest) key.unsharedIn = undefined;
        }
        if (digest === undefined && tail !== undefined) tails.add(tail);
      }
    }
    if (tails.size === 0) return;
    // Only a derivation can tell whether a key with no fingerprint is the same as one that ends alike.
    for (const key of this.cache.keysWithTail(tails)) key.unsharedIn = undefined;
  }
}

/** A store that fails is the watcher's to report. The work is tried again at the next tick. */
function asFailure(error: unknown): KeywardError {
  if (!(error instanceof KeywardError)) throw error;
  return error;
}
