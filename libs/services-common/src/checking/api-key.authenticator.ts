import { Inject, Injectable } from '@nestjs/common';
import { Clock, hasCode, KeywardError, RateLimiter, type TenantIdentity } from '@keyward/api';
import { Metrics } from '../metrics';
import { couldBeTenantId } from '../tenants/tenant-id';
import type { CachedKey, CachedTenant } from './cached-tenant.factory';
import { HolderFinder } from './holder.finder';
import { KeyLocator } from './key.locator';
import { type Demand, judge } from './key.state';
import { UsageRecorder } from './usage.recorder';
import type { Refusal, Verdict } from './verdict';

const MALFORMED: Refusal = { outcome: 'malformed' };
const UNKNOWN: Refusal = { outcome: 'unknown' };

/** The one path by which a key is checked, whatever the entry point. */
@Injectable()
export class ApiKeyAuthenticator {
  constructor(
    @Inject(Clock) private readonly clock: Clock,
    @Inject(RateLimiter) private readonly rates: RateLimiter,
    private readonly locator: KeyLocator,
    private readonly finder: HolderFinder,
    private readonly usage: UsageRecorder,
    private readonly metrics: Metrics,
  ) {}

  /** Checks a key, within one tenant if that is named. A known key with no rate limit is answered with no promise. */
  check(key: string, tenantId: string | undefined, demand: Demand): Verdict | Promise<Verdict> {
    const startedAt = this.clock.elapsed();
    const verdict = this.decide(key, tenantId, demand, startedAt);
    if (!(verdict instanceof Promise)) return this.count(verdict, startedAt);
    return verdict.catch(asRefusal).then((late) => this.count(late, startedAt));
  }

  /** Every stored key that this is, whatever its state, and also where tenants share it. */
  async identify(key: string, address: string | undefined): Promise<TenantIdentity[]> {
    const probe = this.locator.probe(key, undefined, () => address);
    if (!probe) return [];
    const { tenants } = await this.finder.anywhere(probe, 'miss');
    return tenants.flatMap(({ keys }) =>
      keys.filter((one) => one.digest === probe.digest).map((one) => one.identity),
    );
  }

  private count(verdict: Verdict, startedAt: number): Verdict {
    this.metrics.countCheck(verdict, this.clock.elapsed() - startedAt);
    return verdict;
  }

  private decide(
    key: string,
    tenantId: string | undefined,
    demand: Demand,
    at: number,
  ): Verdict | Promise<Verdict> {
    const probe = this.locator.probe(key, tenantId, demand.address);
    if (!probe || (tenantId !== undefined && !couldBeTenantId(tenantId))) return MALFORMED;
    const known = this.locator.fromMemory(probe, at);
    if (known) {
      this.metrics.cacheHits++;
      return this.admit(known, probe.digest, demand);
    }
    this.metrics.cacheMisses++;
    return this.locator
      .fromStore(probe)
      .then((tenant) => (tenant ? this.admit(tenant, probe.digest, demand) : UNKNOWN));
  }

  /** An old tenant may hold one secret twice, as a public and a private key: it passes if either does. */
  private admit(tenant: CachedTenant, digest: string, demand: Demand): Verdict | Promise<Verdict> {
    const now = this.clock.now();
    let refusal: Refusal | undefined = UNKNOWN;
    for (const key of tenant.keys) {
      if (key.digest !== digest) continue;
      refusal = judge(key, tenant.isActive, demand, now);
      if (!refusal)
        return demand.address ? this.use(key, now) : { outcome: 'accepted', identity: key.identity };
    }
    return refusal;
  }

  private use(key: CachedKey, now: number): Verdict | Promise<Verdict> {
    const { identity, rateLimit } = key;
    this.usage.note(key, now);
    const accepted: Verdict = { outcome: 'accepted', identity };
    if (!rateLimit) return accepted;
    return this.rates
      .take(`key:${identity.tenantId}:${identity.keyId}`, rateLimit)
      .then((wait): Verdict =>
        wait === 0 ? accepted : { outcome: 'rate_limited', retryAfterSeconds: wait },
      );
  }
}

function asRefusal(error: unknown): Refusal {
  if (!(error instanceof KeywardError) || error.kind !== 'unavailable') throw error;
  return { outcome: hasCode(error, 'server_busy') ? 'busy' : 'unavailable' };
}
