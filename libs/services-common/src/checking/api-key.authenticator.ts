import { Inject, Injectable } from '@nestjs/common';
import { ApiKeyHashService, Clock, type TenantIdentity } from '@keyward/api';
import type { CachedKey } from '../cache/cached-key';
import { couldBeKey } from '../keys/key-format';
import { Meter } from '../metering/meter';
import { Metrics } from '../metrics';
import { couldBeTenantId } from '../tenants/tenant-id';
import { type Demand, judge } from './judge';
import { KeyLookup } from './key.lookup';
import type { PresentedKey } from './slow.path';
import { StoreWatcher } from './store.watcher';
import { TenantCache } from './tenant.cache';
import { asRefusal, type Verdict } from './verdict';

/** The one path by which a key is checked, whatever the entry point. */
@Injectable()
export class ApiKeyAuthenticator {
  constructor(
    @Inject(Clock) private readonly clock: Clock,
    @Inject(ApiKeyHashService) private readonly hashes: ApiKeyHashService,
    private readonly watcher: StoreWatcher,
    private readonly cache: TenantCache,
    private readonly lookup: KeyLookup,
    private readonly meter: Meter,
    private readonly metrics: Metrics,
  ) {}

  /** Checks a key, within one tenant if that is named. A store that fails is a verdict too, and not an error. */
  async check(key: string, tenantId: string | undefined, demand: Demand): Promise<Verdict> {
    const askedAt = this.clock.elapsed();
    let verdict: Verdict = { outcome: 'malformed' };
    if (couldBeKey(key) && (tenantId === undefined || couldBeTenantId(tenantId))) {
      const presented = { key, digest: this.hashes.digest(key), address: demand.address, askedAt };
      try {
        // A cached key awaits nothing, so that its measured time is its own and not that of the requests beside it.
        const found = this.cachedKey(presented, tenantId) ?? (await this.findKey(presented, tenantId));
        const admitted = this.admit(found, demand);
        verdict = admitted instanceof Promise ? await admitted : admitted;
      } catch (error) {
        verdict = asRefusal(error);
      }
    }
    this.metrics.countCheck(verdict, this.clock.elapsed() - askedAt);
    return verdict;
  }

  /** Every stored key that this is, whatever its state, and also where tenants share it. */
  async identify(key: string, address: string | undefined, withUnmasked: boolean): Promise<TenantIdentity[]> {
    if (!couldBeKey(key)) return [];
    const digest = this.hashes.digest(key);
    const askedAt = this.clock.elapsed();
    const tenants = await this.lookup.everyHolder(
      { key, digest, address: () => address, askedAt },
      withUnmasked,
    );
    return tenants.flatMap(({ keys }) =>
      keys.filter((one) => one.digest === digest).map((one) => one.identity),
    );
  }

  /** The stored key, if its tenant is cached and the watcher vouches for it. */
  private cachedKey({ digest, askedAt }: PresentedKey, tenantId: string | undefined): CachedKey | undefined {
    const known = this.cache.keyFor(digest, tenantId, askedAt);
    if (!known || !this.watcher.vouchesFor(known.tenant.period, askedAt)) return undefined;
    this.metrics.cacheHits++;
    return known;
  }

  /** Waits for the watcher if that is behind, and then asks the store if the cache still cannot answer. */
  private async findKey(
    presented: PresentedKey,
    tenantId: string | undefined,
  ): Promise<CachedKey | undefined> {
    const { digest, askedAt } = presented;
    await this.watcher.catchUp(askedAt);
    const cached = this.cachedKey(presented, tenantId);
    if (cached) return cached;
    this.metrics.cacheMisses++;
    const known = this.cache.keyFor(digest, tenantId, askedAt);
    const current = known && (await this.cache.getFresh(known.tenant.id, askedAt))?.keyWith(digest);
    if (current) return current;
    const holder =
      tenantId === undefined ? this.lookup.soleHolder(presented) : this.lookup.inTenant(presented, tenantId);
    return (await holder)?.keyWith(digest);
  }

  private admit(found: CachedKey | undefined, demand: Demand): Verdict | Promise<Verdict> {
    if (!found) return { outcome: 'unknown' };
    const { tenant } = found;
    const now = this.clock.now();
    let key = found;
    let refusal = judge(key, tenant.isActive, demand, now);
    // An old tenant may hold one secret twice, as a public and a private key: it passes if either does.
    for (let twin; refusal && (twin = tenant.keyWith(key.digest!, key.position + 1));) {
      key = twin;
      refusal = judge(key, tenant.isActive, demand, now);
    }
    return this.meter.settle(key, refusal, demand, now);
  }
}
