import { Inject, Injectable } from '@nestjs/common';
import { ApiKeyHashService, Store, tailOfKey } from '@keyward/api';
import { BOUNDS } from '../bounds';
import { Batcher } from '../concurrency/batcher';
import { isUnguessable } from '../keys/key-format';
import { type CachedKey, type CachedTenant, holds } from './cached-tenant.factory';
import { type Lease, LeaseKeeper } from './lease.keeper';
import { type Probe, SlowPath } from './slow.path';
import { TenantCache } from './tenant.cache';

interface Wanted {
  digest: string;
  tail: string;
  isUnguessable: boolean;
}

export interface Holders {
  tenants: CachedTenant[];
  lease: Lease;
}

/** Asks the store which tenants hold a key. */
@Injectable()
export class HolderFinder {
  private readonly searches = {
    miss: new Batcher<Wanted, Holders>(BOUNDS.misses, (batch) => this.searchAll(batch)),
    renewal: new Batcher<Wanted, Holders>(BOUNDS.renewals, (batch) => this.searchAll(batch)),
  };

  constructor(
    @Inject(Store) private readonly store: Store,
    @Inject(ApiKeyHashService) private readonly hashes: ApiKeyHashService,
    private readonly cache: TenantCache,
    private readonly leases: LeaseKeeper,
    private readonly slowPath: SlowPath,
  ) {}

  async inTenant(probe: Probe, tenantId: string): Promise<CachedTenant | undefined> {
    const tenant = await this.cache.fetch(tenantId);
    if (!tenant || holds(tenant, probe.digest)) return tenant;
    const tail = tailOfKey(probe.key);
    // A key that was stored with no mask can be found only here, among one tenant's keys.
    const candidates = tenant.keys.filter((key) => key.digest === undefined && (key.tail ?? tail) === tail);
    return (await this.prove(probe, [tenant], candidates))[0];
  }

  async anywhere(probe: Probe, purpose: 'miss' | 'renewal'): Promise<Holders> {
    const { digest, key } = probe;
    const tail = tailOfKey(key);
    const found = await this.searches[purpose].load(digest, {
      digest,
      tail,
      isUnguessable: isUnguessable(key),
    });
    if (found.tenants.length === 0) return found;
    const keys = found.tenants.flatMap((tenant) => tenant.keys);
    const isIssued = keys.some((one) => one.digest === digest && one.issued);
    const candidates = isIssued ? [] : keys.filter((one) => one.digest === undefined && one.tail === tail);
    return { tenants: await this.prove(probe, found.tenants, candidates), lease: found.lease };
  }

  /** Those of the tenants that hold the key, as they are once the derivations are over. */
  private async prove(
    probe: Probe,
    tenants: CachedTenant[],
    candidates: CachedKey[],
  ): Promise<CachedTenant[]> {
    if (candidates.length === 0) return tenants.filter((tenant) => holds(tenant, probe.digest));
    const proven = await this.slowPath.prove(probe, candidates);
    const holders: CachedTenant[] = [];
    for (const before of tenants) {
      if (!holds(before, probe.digest) && !before.keys.some((key) => proven.includes(key))) continue;
      const tenant = await this.cache.current(before.id);
      for (const key of tenant?.keys ?? []) {
        if (proven.some(({ keyHash }) => keyHash === key.keyHash)) key.digest = probe.digest;
      }
      if (tenant && holds(tenant, probe.digest)) holders.push(tenant);
    }
    return holders;
  }

  /** A search finds, and a read decides. */
  private async searchAll(batch: Wanted[]): Promise<Holders[]> {
    const lease = this.leases.begin();
    const ids = await this.leases.watch(() =>
      this.store.tenants.findHolders({
        secretId: this.hashes.secretId,
        digests: batch.filter((wanted) => wanted.isUnguessable).map((wanted) => wanted.digest),
        tails: [...new Set(batch.map((wanted) => wanted.tail))],
      }),
    );
    // A digest is longer than a tail, so one map serves for both.
    const byClue = new Map<string | undefined, CachedTenant[]>();
    for (let start = 0; start < ids.length; start += BOUNDS.renewals.size) {
      for (const tenant of await this.cache.readAll(ids.slice(start, start + BOUNDS.renewals.size))) {
        for (const key of tenant?.keys ?? []) {
          const clue = key.digest ?? key.tail;
          const tenants = byClue.get(clue) ?? [];
          byClue.set(clue, tenants);
          tenants.push(tenant!);
        }
      }
    }
    return batch.map(({ digest, tail }) => ({
      tenants: [...new Set([...(byClue.get(digest) ?? []), ...(byClue.get(tail) ?? [])])],
      lease,
    }));
  }
}
