import { Inject, Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { KeywardError, Settings, Store } from '@keyward/api';
import { BOUNDS } from '../bounds';
import { Batcher } from '../concurrency/batcher';
import { Metrics } from '../metrics';
import { bytesOf, type CachedKey, type CachedTenant, CachedTenantFactory, keyWith } from './cached-tenant';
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
  private readonly tenants: LRUCache<string, CachedTenant>;
  private readonly keys = new Map<string, CachedKey>();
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
  ) {
    this.tenants = new LRUCache({
      maxSize: settings.cacheMb * 1e6,
      sizeCalculation: bytesOf,
      dispose: (tenant) => this.unindex(tenant),
    });
    metrics.cacheBytes = () => this.tenants.calculatedSize;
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
    const key = tenantId === undefined ? this.keys.get(digest) : keyWith(this.tenants.peek(tenantId), digest);
    if (key?.digest !== digest) return undefined;
    if (tenantId === undefined && !this.watcher.vouchesFor(key.unsharedIn, askedAt, BOUNDS.unsharedTtlMs))
      return undefined;
    // Only a right key keeps a tenant from eviction. A mark is far cheaper than a move in a large cache's order.
    key.tenant.isInUse = true;
    return key;
  }

  /** The tenant, from memory if the watcher vouches for it, and else from the store. */
  async getFresh(id: string, askedAt: number): Promise<CachedTenant | undefined> {
    const cached = this.tenants.peek(id);
    if (this.watcher.vouchesFor(cached?.period, askedAt)) return cached;
    try {
      return await this.reload(id, askedAt, 'known');
    } catch (error) {
      // The watcher may have found an outage while the read was waiting.
      if (this.watcher.vouchesFor(cached?.period, askedAt)) return cached;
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
          if (!onlyCached || this.tenants.has(id)) this.keep(id, loaded, period);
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
    const tenant = this.tenants.peek(id);
    if (tenant && tenant.revision !== revision) tenant.period = undefined;
  }

  /** Notes that a search in this period found the key in this tenant alone. */
  noteUnshared(tenant: CachedTenant, digest: string, period: Period): void {
    if (this.tenants.peek(tenant.id) !== tenant) return;
    const key = keyWith(tenant, digest)!;
    key.unsharedIn = period;
    // The key's own copy of the digest, so that memory holds it once.
    this.keys.set(key.digest!, key);
  }

  /** The tenant in which a search has found this key, however long ago. */
  lastHolderOf(digest: string): CachedTenant | undefined {
    return this.keys.get(digest)?.tenant;
  }

  /** The cached copy however old it is: a hint, and never the ground for a verdict. */
  peek(id: string): CachedTenant | undefined {
    return this.tenants.peek(id);
  }

  all(): Iterable<CachedTenant> {
    return this.tenants.values();
  }

  /** Asks for revisions first, so that a tenant which has not changed is neither read nor built again. */
  private async readChanged(ids: string[]): Promise<Map<string, Loaded>> {
    const results = new Map<string, Loaded>();
    const cached = ids.flatMap((id) => this.tenants.peek(id) ?? []).filter((tenant) => tenant.period);
    if (cached.length > 0) {
      const revisions = await this.store.tenants.revisions(cached.map((tenant) => tenant.id));
      for (const tenant of cached) {
        const revision = revisions.get(tenant.id);
        if (revision === tenant.revision) results.set(tenant.id, tenant);
        else if (typeof revision === 'string') tenant.period = undefined;
        else results.set(tenant.id, revision);
      }
    }
    const rest = ids.filter((id) => !results.has(id));
    if (rest.length === 0) return results;
    const documents = await this.store.tenants.read(rest);
    this.metrics.tenantReads += documents.size;
    for (const id of rest) {
      const document = documents.get(id);
      const previous = this.tenants.peek(id);
      if (!document || document instanceof KeywardError) results.set(id, document);
      else
        results.set(
          id,
          previous?.revision === document.revision ? previous : this.factory.build(document, previous),
        );
    }
    return results;
  }

  /** Replies can overtake each other, and an older one must not replace a newer. */
  private outdateReadsBefore(read: Set<string>, id: string): void {
    for (const earlier of this.reads) {
      if (earlier === read) return;
      earlier.add(id);
    }
  }

  private keep(id: string, tenant: CachedTenant | undefined, period: Period): void {
    // Such a period is that of a store which has since been replaced.
    if (period.confirmedAt === -Infinity) return;
    if (!tenant) return void this.tenants.delete(id);
    tenant.period = period;
    if (this.tenants.peek(id) === tenant) return;
    this.makeRoom(bytesOf(tenant) - (this.tenants.info(id)?.size ?? 0));
    // A tenant that is larger than the whole cache is not kept.
    if (!this.tenants.set(id, tenant).has(id)) return;
    // Last to first, so that a secret which the tenant holds twice is filed as the first of the two.
    for (const key of tenant.keys.toReversed()) if (key.unsharedIn) this.keys.set(key.digest!, key);
  }

  /** Evicts the oldest tenants. One that is in use gets a second chance, as the newest. */
  private makeRoom(bytes: number): void {
    const { tenants } = this;
    while (bytes <= tenants.maxSize && tenants.calculatedSize + bytes > tenants.maxSize) {
      const oldest = tenants.rvalues().next().value as CachedTenant;
      if (oldest.isInUse) tenants.get(oldest.id);
      else tenants.delete(oldest.id);
      oldest.isInUse = false;
    }
  }

  /** A copy that has left the cache hears of no more changes, so it loses its period too. */
  private unindex(tenant: CachedTenant): void {
    tenant.period = undefined;
    for (const key of tenant.keys) {
      key.unsharedIn = undefined;
      if (key.digest !== undefined && this.keys.get(key.digest) === key) this.keys.delete(key.digest);
    }
  }
}
