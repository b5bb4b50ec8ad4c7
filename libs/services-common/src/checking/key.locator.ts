import { hash } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { ApiKeyHashService, LIMITS } from '@keyward/api';
import { BOUNDS } from '../bounds';
import { couldBeKey } from '../keys/key-format';
import { OnceLog } from '../once.log';
import { type CachedTenant, holds } from './cached-tenant.factory';
import { HolderFinder } from './holder.finder';
import { isSilence, type Lease, LeaseKeeper } from './lease.keeper';
import type { Probe } from './slow.path';
import { TenantCache, type TenantSlot } from './tenant.cache';

/** Read once, since a library's exports are getters. */
const { presentedKeyLength } = LIMITS;

/** A key that the store was found to hold. */
interface KnownKey {
  readonly digest: string;
  readonly tenantId: string;
  /** On the finding that no other tenant holds it. Absent while every caller has named the tenant. */
  readonly lease: Lease | undefined;
  isRenewing: boolean;
  slot: TenantSlot | undefined;
}

export interface LabelledProbe extends Probe {
  /** The key's SHA-256, which never leaves memory. It costs a fifth of the HMAC, so known keys are filed under it. */
  readonly label: string;
  readonly known: KnownKey | undefined;
}

/** Finds the tenant that a presented key belongs to: from memory if it may, and else from the store. */
@Injectable()
export class KeyLocator {
  /** Read with `peek`, as reordering it on each request costs more than finding an evicted key again. */
  private readonly known = new LRUCache<string, KnownKey>({
    maxSize: BOUNDS.cachedKeys,
    sizeCalculation: () => 1,
  });

  constructor(
    @Inject(ApiKeyHashService) private readonly hashes: ApiKeyHashService,
    private readonly cache: TenantCache,
    private readonly finder: HolderFinder,
    private readonly leases: LeaseKeeper,
    private readonly log: OnceLog,
  ) {}

  /** Undefined for text that cannot be a key. */
  probe(key: string, tenantId: string | undefined, address: Probe['address']): LabelledProbe | undefined {
    // A lone surrogate is hashed as U+FFFD, so it could share a known key's label.
    if (key.length > presentedKeyLength || !key.isWellFormed()) return undefined;
    const label = hash('sha256', key, 'binary');
    const known = this.known.peek(label);
    if (!known && !couldBeKey(key)) return undefined;
    return { key, digest: known?.digest ?? this.hashes.digest(key), tenantId, address, label, known };
  }

  /** `at` is the clock's `elapsed()`, just read. */
  fromMemory(probe: LabelledProbe, at: number): CachedTenant | undefined {
    const { known, digest } = probe;
    const tenantId = probe.tenantId ?? this.leasedHolder(probe, at);
    if (tenantId === undefined) return undefined;
    const isOwn = known?.tenantId === tenantId;
    if (isOwn && !known.slot?.tenant) known.slot = this.cache.slotOf(tenantId);
    const tenant = this.cache.leased(isOwn ? known.slot : this.cache.slotOf(tenantId), at);
    if (!tenant || !holds(tenant, digest)) return undefined;
    if (!known) this.remember(probe, tenant, undefined);
    return tenant;
  }

  fromStore(probe: LabelledProbe): Promise<CachedTenant | undefined> {
    return probe.tenantId === undefined ? this.anywhere(probe) : this.inTenant(probe, probe.tenantId);
  }

  private async inTenant(probe: Probe, tenantId: string): Promise<CachedTenant | undefined> {
    if (holds(this.cache.remembered(tenantId), probe.digest)) {
      const tenant = await this.cache.current(tenantId);
      if (holds(tenant, probe.digest)) return tenant;
    }
    return this.finder.inTenant(probe, tenantId);
  }

  private async anywhere(probe: LabelledProbe): Promise<CachedTenant | undefined> {
    const { known } = probe;
    if (!known?.lease) return this.search(probe, 'miss');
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
  private leasedHolder(probe: LabelledProbe, at?: number): string | undefined {
    const { known } = probe;
    if (!known?.lease) return undefined;
    const age = this.leases.age(known.lease, at);
    if (age < BOUNDS.holderLease.renewAfterMs || this.leases.isOutage) return known.tenantId;
    if (age >= BOUNDS.holderLease.lastsMs) return undefined;
    if (!known.isRenewing) {
      known.isRenewing = true;
      this.search(probe, 'renewal').catch(() => (known.isRenewing = false));
    }
    return known.tenantId;
  }

  private async search(probe: LabelledProbe, purpose: 'miss' | 'renewal'): Promise<CachedTenant | undefined> {
    const { tenants, lease } = await this.finder.anywhere(probe, purpose);
    const [tenant, other] = tenants;
    if (tenant && !other) {
      this.remember(probe, tenant, lease);
      return tenant;
    }
    this.known.delete(probe.label);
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

  private remember(probe: LabelledProbe, tenant: CachedTenant, lease: Lease | undefined): void {
    // The tenant's copy of the digest, so that memory holds it once.
    const digest = tenant.keys.find((key) => key.digest === probe.digest)?.digest ?? probe.digest;
    this.known.set(probe.label, { digest, tenantId: tenant.id, lease, isRenewing: false, slot: undefined });
  }
}
