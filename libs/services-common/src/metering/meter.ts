import { Inject, Injectable } from '@nestjs/common';
import { Clock, HOUR_MS, type RateCounter, RateLimiter, type RateWindow } from '@keyward/api';
import type { CachedKey } from '../cache/cached-key';
import type { Demand } from '../checking/judge';
import { UsageRecorder } from '../checking/usage.recorder';
import { type Acceptance, asRefusal, type RateStatus, type Refusal, type Verdict } from '../checking/verdict';
import { CallCounter } from './call.counter';
import { CreditLedger } from './credit.ledger';

type Counter = RateCounter & Pick<RateStatus, 'of'>;

function countersOf(key: CachedKey, demand: Demand): Counter[] {
  const { id, createdAt, rateLimit: shared } = key.tenant;
  const counters: Counter[] = [];
  if (key.rateLimit)
    counters.push({ of: 'key', name: `key:${id}:${key.rateId ?? key.identity.keyId}`, ...key.rateLimit });
  if (shared && !demand.skipsTenantLimit)
    counters.push({ of: 'tenant', name: `tenant:${id}:${createdAt}`, ...shared });
  return counters;
}

/** @param uncounted how many calls that are in the windows' counts have been given back since */
function statusOf(counters: Counter[], windows: RateWindow[], now: number, uncounted = 0): RateStatus[] {
  return counters.map(({ of, limit, windowSeconds }, position) => {
    const { count, endsInMs } = windows[position]!;
    return {
      of,
      limit,
      windowSeconds,
      remaining: Math.max(0, limit - count + uncounted),
      resetSeconds: Math.max(1, Math.ceil(Math.round(endsInMs) / 1000)),
      resetsAt: Math.ceil((now + endsInMs) / 1000),
    };
  });
}

/** The last step of a check: applies rate limits, then spends credits, and counts the call whatever became of it. */
@Injectable()
export class Meter {
  constructor(
    @Inject(Clock) private readonly clock: Clock,
    @Inject(RateLimiter) private readonly rates: RateLimiter,
    private readonly ledger: CreditLedger,
    private readonly calls: CallCounter,
    private readonly usage: UsageRecorder,
  ) {}

  /** @param refusal what `judge` has against the key. With no limit and no credits, nothing is awaited. */
  settle(
    key: CachedKey,
    refusal: Refusal | undefined,
    demand: Demand,
    now: number,
  ): Verdict | Promise<Verdict> {
    const { accountId, rateLimit: shared } = key.tenant;
    const verdict: Verdict = refusal ?? { outcome: 'accepted', identity: key.identity, key, accountId };
    // With no address, the caller asks about the key and does not use it.
    if (!demand.address) return verdict;
    if (verdict.outcome === 'accepted') {
      if (!demand.isDryRun) this.usage.note(key, now);
      if (key.rateLimit ?? shared ?? accountId) {
        return this.charge(countersOf(key, demand), verdict, demand).then((charged) =>
          this.counted(key, charged, demand, this.clock.now()),
        );
      }
    }
    const counted = this.counted(key, verdict, demand, now);
    // A caller who lacks only a scope may use the key, and is told its limits. Other refusals tell nothing about it.
    return verdict.outcome === 'scope_missing' && (key.rateLimit ?? shared)
      ? this.withRates(countersOf(key, demand), verdict)
      : counted;
  }

  private async withRates(counters: Counter[], refusal: Refusal): Promise<Verdict> {
    if (counters.length === 0) return refusal;
    const { windows } = await this.rates.take(counters, true);
    return { ...refusal, rates: statusOf(counters, windows, this.clock.now()) };
  }

  private counted(key: CachedKey, verdict: Verdict, { cost, isDryRun }: Demand, now: number): Verdict {
    if (cost !== undefined && !isDryRun) this.calls.count(key, verdict, key.tenant.accountId ? cost : 0, now);
    return verdict;
  }

  private async charge(counters: Counter[], acceptance: Acceptance, demand: Demand): Promise<Verdict> {
    if (counters.length === 0) return this.pay(acceptance, demand);
    const tally = await this.rates.take(counters, demand.isDryRun);
    const now = this.clock.now();
    const rates = statusOf(counters, tally.windows, now);
    if (!tally.isWithin) {
      const waits = rates.filter(({ remaining }) => remaining === 0).map(({ resetSeconds }) => resetSeconds);
      return { outcome: 'rate_limited', retryAfterSeconds: Math.max(...waits), rates };
    }
    const verdict = await this.pay(acceptance, demand);
    if (verdict.outcome === 'accepted' || demand.isDryRun) return { ...verdict, rates };
    await tally.giveBack();
    return { ...verdict, rates: statusOf(counters, tally.windows, now, 1) };
  }

  private async pay(acceptance: Acceptance, { cost, isDryRun }: Demand): Promise<Verdict> {
    const { accountId } = acceptance;
    if (!accountId || !cost) return acceptance;
    try {
      const { isPaid, remaining, enoughAt } = await (isDryRun
        ? this.ledger.quote(accountId, cost)
        : this.ledger.spend(accountId, cost));
      if (isPaid) return { ...acceptance, remainingCredits: remaining };
      // Where only a top-up can help, nobody knows when that comes.
      const waitMs = enoughAt === undefined ? HOUR_MS : enoughAt - this.clock.now();
      return { outcome: 'credits_exhausted', retryAfterSeconds: Math.max(1, Math.ceil(waitMs / 1000)) };
    } catch (error) {
      return asRefusal(error);
    }
  }
}
