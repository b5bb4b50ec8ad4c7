import { Inject, Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { serverBusy, Store } from '@keyward/api';
import { BOUNDS } from '../bounds';
import { Batcher } from '../concurrency/batcher';
import { type CachedTenant, CachedTenantFactory } from './cached-tenant.factory';
import { isSilence, type Lease, LeaseKeeper } from './lease.keeper';

type Answer = CachedTenant | undefined;

/**
 * A tenant's place in the cache. Whoever keeps it finds the current copy with no look-up, or nothing once that is
 * replaced or dropped. Such a use does not put off its eviction, which costs only another read.
 */
export interface TenantSlot {
  tenant: Answer;
}

interface Read {
  ids: Set<string>;
  /** What became of some of those tenants while this read was away: a later read's answer, or a write. */
  overtaken: Map<string, Answer | typeof WRITTEN>;
}

const WRITTEN = Symbol('written');
const MOST_REREADS = 10;

/** A bounded, leased cache of tenants. Misses and renewals queue apart, so wrong keys cannot starve right ones. */
@Injectable()
export class TenantCache {
  private readonly slots = new LRUCache<string, TenantSlot>({
    maxSize: BOUNDS.cachedKeys,
    sizeCalculation: ({ tenant }) => Math.max(2, tenant!.keys.length),
    dispose: (slot) => (slot.tenant = undefined),
  });
  private readonly misses = new Batcher<string, Answer>(BOUNDS.misses, (ids) => this.readAll(ids));
  private readonly renewals = new Batcher<string, Answer>(BOUNDS.renewals, (ids) => this.readAll(ids));
  /** In the order that they were sent. */
  private readonly readsUnderWay = new Set<Read>();

  constructor(
    @Inject(Store) private readonly store: Store,
    private readonly leases: LeaseKeeper,
    private readonly factory: CachedTenantFactory,
  ) {}

  slotOf(id: string): TenantSlot | undefined {
    return this.slots.get(id);
  }

  /** The tenant, if the cache may answer for it right now. */
  leased(slot: TenantSlot | undefined, at?: number): Answer {
    const tenant = slot?.tenant;
    if (!tenant) return undefined;
    const age = this.leases.age(tenant.lease, at);
    if (age < BOUNDS.tenantLease.renewAfterMs) return tenant;
    if (age >= BOUNDS.tenantLease.lastsMs && !(this.leases.isOutage && this.leases.isTolerable(age)))
      return undefined;
    if (!tenant.isRenewing) {
      tenant.isRenewing = true;
      this.renewals.load(tenant.id, tenant.id).catch(() => (tenant.isRenewing = false));
    }
    return tenant;
  }

  /** The tenant however old it is, as a hint and never for a decision. */
  remembered(id: string): Answer {
    return this.slots.peek(id)?.tenant;
  }

  /** The tenant under a lease, or as it last was if the store is down and that is not too long ago. */
  async current(id: string): Promise<Answer> {
    try {
      return this.leased(this.slotOf(id)) ?? (await this.renewals.load(id, id));
    } catch (error) {
      const stale = this.remembered(id);
      if (stale && isSilence(error) && this.leases.isTolerable(this.leases.age(stale.lease))) return stale;
      throw error;
    }
  }

  /** Reads the tenant anew, for a key that the cache does not know. */
  fetch(id: string): Promise<Answer> {
    return this.misses.load(id, id);
  }

  async readAll(ids: string[]): Promise<Answer[]> {
    const answers = new Map<string, Answer>();
    for (let round = 0, open = ids; open.length > 0; round++) {
      if (round > MOST_REREADS) throw serverBusy();
      await this.readInto(answers, open);
      open = open.filter((id) => !answers.has(id));
    }
    return ids.map((id) => answers.get(id));
  }

  /** Takes this node's own write into account. With no `source` the tenant is gone, or its state is in doubt. */
  noteWrite(id: string, source: object | null, lease: Lease): void {
    for (const read of this.readsUnderWay) if (read.ids.has(id)) read.overtaken.set(id, WRITTEN);
    if (this.slots.has(id)) this.keep(id, source, lease);
  }

  private async readInto(answers: Map<string, Answer>, ids: string[]): Promise<void> {
    const read: Read = { ids: new Set(ids), overtaken: new Map() };
    const lease = this.leases.begin();
    this.readsUnderWay.add(read);
    try {
      const documents = await this.leases.watch(() => this.store.tenants.read(ids));
      const underWay = [...this.readsUnderWay];
      const earlierReads = underWay.slice(0, underWay.indexOf(read));
      for (const id of ids) {
        const newer = read.overtaken.get(id);
        if (newer === WRITTEN) continue;
        const answer = read.overtaken.has(id) ? newer : this.keep(id, documents.get(id)?.source, lease);
        answers.set(id, answer);
        for (const earlier of earlierReads) if (earlier.ids.has(id)) earlier.overtaken.set(id, answer);
      }
    } finally {
      this.readsUnderWay.delete(read);
    }
  }

  private keep(id: string, source: unknown, lease: Lease): Answer {
    const tenant = source ? this.factory.build(id, source, lease, this.remembered(id)) : undefined;
    // A new slot each time empties the old one, so that nobody is left with an older copy.
    if (tenant) this.slots.set(id, { tenant });
    else this.slots.delete(id);
    return tenant;
  }
}
