import { Inject, Injectable } from '@nestjs/common';
import { KeywardError, Settings, Store } from '@keyward/api';
import { BOUNDS } from '../bounds';
import type { CachedKey } from '../cache/cached-key';
import type { CachedTenant } from '../cache/cached-tenant';
import { CachedTenantFactory } from '../cache/cached-tenant.factory';
import { PackedTenants } from '../cache/packed.tenants';
import { Batcher } from '../concurrency/batcher';
import { Metrics } from '../metrics';
import { OnceLog } from '../once.log';
import { type Period, StoreWatcher } from './store.watcher';

/** A tenant as the store has it now, undefined if there is none, or why that one tenant cannot be read. */
export type Loaded = CachedTenant | undefined | KeywardError;

const MOST_ATTEMPTS = 3;

/**
 * The one cache: tenants by id, bounded in bytes, and an index of their keys by digest. It decides
 * nothing about freshness. Each tenant notes the watcher's period in which it was read, and loses it when it changes.
 */
@Injectable()
export class TenantCache {
  private readonly tenants: PackedTenants;
  /** For each read under way, oldest first: the tenants whose answer will be out of date when it comes. */
  private readonly reads = new Set<Set<string>>();
  /** Reads for known keys and for unknown ones queue apart, so that wrong keys cannot hold up right ones. */
  private readonly queues = {
    known: new Batcher<string, Loaded>(BOUNDS.knownKeys, (ids) => this.reloadAll(ids)),
    unknown: new Batcher<string, Loaded>(BOUNDS.unknownKeys, (ids) => this.reloadAll(ids)),
  };

  constructor(
    @Inject(Store) private readonly store: Store,
    @Inject(Settings) settings: Settings,
    private readonly watcher: StoreWatcher,
    private readonly factory: CachedTenantFactory,
    private readonly metrics: Metrics,
    private readonly log: OnceLog,
  ) {
    this.tenants = new PackedTenants(settings.cacheMb * 1e6);
    metrics.cacheBytes = () => this.tenants.size;
    watcher.listen({
      changed: (revisions) => revisions.forEach((revision, id) => this.invalidate(id, revision)),
      replaced: () => this.tenants.clear(),
    });
  }

  /**
   * The cached key, however old the copy of its tenant is. With no `tenantId`, a search must also have shown that no
   * other tenant holds the key.
   */
  keyFor(digest: string, tenantId: string | undefined, askedAt: number): CachedKey | undefined {
    const key = tenantId === undefined ? this.tenants.indexed(digest) : this.peek(tenantId)?.keyWith(digest);
    if (!key) return undefined;
    if (tenantId === undefined && !this.watcher.vouchesFor(key.unsharedIn, askedAt, BOUNDS.unsharedTtlMs))
      return undefined;
    // Only a right key keeps a tenant from eviction.
    key.tenant.isInUse = true;
    return key;
  }

  /** The tenant, from memory if the watcher vouches for it, and else from the store. */
  async getFresh(id: string, askedAt: number): Promise<CachedTenant | undefined> {
    const cached = this.peek(id);
    if (this.watcher.vouchesFor(cached?.period, askedAt)) return cached;
    try {
      return await this.reload(id, askedAt, 'known');
    } catch (error) {
      // The watcher may have found an outage while the read was waiting.
      const stale = this.peek(id);
      if (this.watcher.vouchesFor(stale?.period, askedAt)) return stale;
      throw error;
    }
  }

  /** The tenant as the store has it now, in a batch with other requests. */
  async reload(id: string, askedAt: number, queue: 'known' | 'unknown'): Promise<CachedTenant | undefined> {
    await this.watcher.requireConfirmed(askedAt);
    const loaded = await this.queues[queue].load(id, id);
    if (loaded instanceof KeywardError) throw loaded;
    return loaded;
  }

  /** Brings tenants up to date. With `onlyCached`, one that is not in the cache is read but not added. */
  async reloadAll(ids: string[], onlyCached = false): Promise<Loaded[]> {
    const results = new Map<string, Loaded>();
    for (let open = ids, attempt = 1; open.length > 0 && attempt <= MOST_ATTEMPTS; attempt++) {
      const { period } = this.watcher;
      const outdated = new Set<string>();
      this.reads.add(outdated);
      try {
        for (const [id, loaded] of await this.readChanged(open)) {
          // An outdated answer is never kept. After the last attempt it still serves the requests that
          // waited for it, since it is newer than they are.
          results.set(id, loaded);
          if (outdated.has(id) || loaded instanceof KeywardError) continue;
          this.outdateReadsBefore(outdated, id);
          if (!onlyCached || this.peek(id)) results.set(id, this.keep(id, loaded, period));
        }
      } finally {
        this.reads.delete(outdated);
      }
      open = open.filter((id) => outdated.has(id));
    }
    return ids.map((id) => results.get(id));
  }

  /** The tenant has changed, to this revision if that is known. Its copy must not answer until it is read again. */
  invalidate(id: string, revision?: string): void {
    for (const outdated of this.reads) outdated.add(id);
    const tenant = this.peek(id);
    if (tenant && tenant.revision !== revision) tenant.period = undefined;
  }

  /** Notes that a search in this period found the key in this tenant alone. */
  noteUnshared(tenant: CachedTenant, digest: string, period: Period): void {
    const key = this.cachedCopyOf(tenant)?.keyWith(digest);
    if (!key) return;
    key.unsharedIn = period;
    this.tenants.index(key);
  }

  /** The tenant in which a search has found this key, however long ago. */
  lastHolderOf(digest: string): CachedTenant | undefined {
    return this.tenants.indexed(digest)?.tenant;
  }

  /** The cached copy however old it is: a hint, and never the ground for a verdict. */
  peek(id: string): CachedTenant | undefined {
    return this.tenants.get(id);
  }

  keysWithTail(tails: Set<string>): CachedKey[] {
    return this.tenants.keysWithTail(tails);
  }

  ids(): string[] {
    return this.tenants.ids();
  }

  all(): Iterable<CachedTenant> {
    return this.tenants.values();
  }

  /** Asks for revisions first, so that a tenant which has not changed is neither read nor built again. */
  private async readChanged(ids: string[]): Promise<Map<string, Loaded>> {
    const results = new Map<string, Loaded>();
    const cached = ids.flatMap((id) => this.peek(id) ?? []).filter((tenant) => tenant.period);
    if (cached.length > 0) {
      const revisions = await this.store.tenants.revisions(cached.map((tenant) => tenant.id));
      for (const tenant of cached) {
        const revision = revisions.get(tenant.id);
        if (revision === tenant.revision) results.set(tenant.id, tenant);
        else if (typeof revision === 'string') this.outdate(tenant);
        else results.set(tenant.id, revision);
      }
    }
    const rest = ids.filter((id) => !results.has(id));
    if (rest.length === 0) return results;
    const documents = await this.store.tenants.read(rest);
    this.metrics.tenantReads += documents.size;
    for (const id of rest) {
      const document = documents.get(id);
      const previous = this.peek(id);
      if (!document || document instanceof KeywardError) results.set(id, document);
      else
        results.set(
          id,
          previous?.revision === document.revision ? previous : this.factory.build(document, previous),
        );
    }
    return results;
  }

  /** The cache may have moved the tenant since this copy was taken from it, and then has another of that revision. */
  private cachedCopyOf({ id, revision }: CachedTenant): CachedTenant | undefined {
    const cached = this.peek(id);
    return cached?.revision === revision ? cached : undefined;
  }

  private outdate(tenant: CachedTenant): void {
    const cached = this.cachedCopyOf(tenant);
    if (cached) cached.period = undefined;
  }

  /** Replies can overtake each other, and an older one must not replace a newer. */
  private outdateReadsBefore(read: Set<string>, id: string): void {
    for (const earlier of this.reads) {
      if (earlier === read) return;
      earlier.add(id);
    }
  }

  /** Gives the copy to go on with. */
  private keep(id: string, tenant: CachedTenant | undefined, period: Period): CachedTenant | undefined {
    // Such a period is that of a store which has since been replaced.
    if (period.confirmedAt === -Infinity) return tenant;
    if (!tenant) return void this.tenants.delete(id);
    if (this.tenants.isTooLarge(tenant)) {
      const message = 'A tenant is larger than the cache, and is read at every use. Raise KEYWARD_CACHE_MB';
      this.log.warn(`too large ${id}`, { tenantId: id }, message);
    }
    const cached = this.cachedCopyOf(tenant) ?? this.tenants.set(tenant);
    if (cached) cached.period = period;
    return cached ?? tenant;
  }
}
