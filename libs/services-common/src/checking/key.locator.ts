import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { BOUNDS } from '../bounds';
import { OnceLog } from '../once.log';
import { type CachedTenant, holds } from './cached-tenant.factory';
import { HolderFinder } from './holder.finder';
import { isSilence, type Lease, LeaseKeeper } from './lease.keeper';
import type { Probe } from './slow.path';
import { TenantCache } from './tenant.cache';

interface SoleHolder {
  readonly tenantId: string;
  readonly lease: Lease;
  isRenewing: boolean;
}

/** Finds the tenant that a presented key belongs to: from memory if it may, and else from the store. */
@Injectable()
export class KeyLocator {
  private readonly holders = new LRUCache<string, SoleHolder>({
    maxSize: BOUNDS.cachedKeys,
    sizeCalculation: () => 1,
  });

  constructor(
    private readonly cache: TenantCache,
    private readonly finder: HolderFinder,
    private readonly leases: LeaseKeeper,
    private readonly log: OnceLog,
  ) {}

  fromMemory(probe: Probe): CachedTenant | undefined {
    const tenantId = probe.tenantId ?? this.leasedHolder(probe);
    const tenant = tenantId === undefined ? undefined : this.cache.leased(tenantId);
    return holds(tenant, probe.digest) ? tenant : undefined;
  }

  fromStore(probe: Probe): Promise<CachedTenant | undefined> {
    return probe.tenantId === undefined ? this.anywhere(probe) : this.inTenant(probe, probe.tenantId);
  }

  private async inTenant(probe: Probe, tenantId: string): Promise<CachedTenant | undefined> {
    if (holds(this.cache.remembered(tenantId), probe.digest)) {
      const tenant = await this.cache.current(tenantId);
      if (holds(tenant, probe.digest)) return tenant;
    }
    return this.finder.inTenant(probe, tenantId);
  }

  private async anywhere(probe: Probe): Promise<CachedTenant | undefined> {
    const known = this.holders.peek(probe.digest);
    if (!known) return this.search(probe, 'miss');
    if (this.leasedHolder(probe) === undefined) {
      try {
        return await this.search(probe, 'renewal');
      } catch (error) {
        if (!isSilence(error)) throw error;
      }
    }
    const tenant = await this.cache.current(known.tenantId);
    return holds(tenant, probe.digest) ? tenant : this.search(probe, 'renewal');
  }

  /** In an outage the last answer stands, since the tenant's own lease bounds how long the key works. */
  private leasedHolder(probe: Probe): string | undefined {
    const holder = this.holders.get(probe.digest);
    if (!holder) return undefined;
    const age = this.leases.age(holder.lease);
    if (age < BOUNDS.holderLease.renewAfterMs || this.leases.isOutage) return holder.tenantId;
    if (age >= BOUNDS.holderLease.lastsMs) return undefined;
    if (!holder.isRenewing) {
      holder.isRenewing = true;
      this.search(probe, 'renewal').catch(() => (holder.isRenewing = false));
    }
    return holder.tenantId;
  }

  private async search(probe: Probe, purpose: 'miss' | 'renewal'): Promise<CachedTenant | undefined> {
    const { tenants, lease } = await this.finder.anywhere(probe, purpose);
    const [tenant, other] = tenants;
    if (tenant && !other) {
      // The tenant's copy of the digest, so that memory holds it once.
      const digest = tenant.keys.find((key) => key.digest === probe.digest)?.digest ?? probe.digest;
      this.holders.set(digest, { tenantId: tenant.id, lease, isRenewing: false });
      return tenant;
    }
    this.holders.delete(probe.digest);
    if (other) {
      const tenantIds = tenants.map(({ id }) => id);
      this.log.warn(
        `shared ${tenantIds.join()}`,
        { tenantIds },
        'Tenants share a key, which is refused unless the caller names one',
      );
    }
    return undefined;
  }
}
