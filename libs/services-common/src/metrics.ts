import { Injectable } from '@nestjs/common';
import { Counter, Gauge, Registry } from 'prom-client';
import type { ErrorCode } from '@keyward/api';
import { REFUSAL_CODES, REFUSALS, type Verdict } from './checking/verdict';
import { LatencyHistogram } from './latency.histogram';

/** Listed so that each series exists before its first refusal. */
const PROXY_CODES: ErrorCode[] = [
  'policy_invalid',
  'credential_missing',
  'credential_repeated',
  ...REFUSAL_CODES,
  'internal_error',
];

/** Plain numbers on the request path, turned into Prometheus metrics when they are read. No label names a tenant. */
@Injectable()
export class Metrics {
  readonly registry = new Registry();
  cacheHits = 0;
  cacheMisses = 0;
  derivations = 0;
  storeErrors = 0;
  administratorRefusals = 0;
  tenantReads = 0;
  feedGaps = 0;
  budgetRefusals = 0;
  redisFallbacks = 0;
  operatorRefusals = 0;
  spends = 0;
  creditsSpent = 0;
  callsUncounted = 0;
  spendsWaiting: () => number = () => 0;
  callCountsWaiting: () => number = () => 0;
  cacheBytes: () => number = () => 0;
  lostShards: () => number = () => 0;
  slowQueueLength: () => number = () => 0;
  isStoreDown: () => boolean = () => false;

  private accepted = 0;
  private readonly refused = new Map<string, number>(REFUSALS.map((outcome) => [outcome, 0]));
  private readonly proxyRefusals = new Map<string, number>(PROXY_CODES.map((code) => [code, 0]));
  private readonly latency = new LatencyHistogram(
    'keyward_check_duration_seconds',
    'Time to check a key.',
    this.registry,
  );

  constructor() {
    this.expose(
      'keyward_pbkdf2_derivations_total',
      'PBKDF2 derivations, to hash or to verify.',
      () => this.derivations,
    );
    this.expose('keyward_cache_hits_total', 'Checks answered from memory.', () => this.cacheHits);
    this.expose('keyward_cache_misses_total', 'Checks that waited for the store.', () => this.cacheMisses);
    this.expose(
      'keyward_cache_bytes',
      'The estimated size of the cached tenants.',
      () => this.cacheBytes(),
      Gauge,
    );
    this.expose(
      'keyward_tenant_reads_total',
      'Tenants read from the store for the cache.',
      () => this.tenantReads,
    );
    this.expose(
      'keyward_feed_gaps_total',
      'Polls at which the store could not say what had changed.',
      () => this.feedGaps,
    );
    this.expose(
      'keyward_store_shards_lost',
      'Shards of the tenant index that have no primary.',
      () => this.lostShards(),
      Gauge,
    );
    this.expose(
      'keyward_budget_refusals_total',
      "Tenants' management calls that were past their budget.",
      () => this.budgetRefusals,
    );
    this.expose(
      'keyward_redis_fallbacks_total',
      'Calls whose rate was counted in this process alone, because Redis did not count them.',
      () => this.redisFallbacks,
    );
    this.expose('keyward_store_errors_total', 'Calls to the store that failed.', () => this.storeErrors);
    this.expose(
      'keyward_slow_queue_length',
      'Derivations waiting on the slow path.',
      () => this.slowQueueLength(),
      Gauge,
    );
    this.expose(
      'keyward_store_down',
      '1 while cached keys stand in for a store that does not answer.',
      () => Number(this.isStoreDown()),
      Gauge,
    );
    this.expose(
      'keyward_administrator_refusals_total',
      'Logins as the administrator that were wrong or throttled.',
      () => this.administratorRefusals,
    );
    this.expose(
      'keyward_operator_refusals_total',
      'Operator keys that were refused.',
      () => this.operatorRefusals,
    );
    this.expose('keyward_spends_total', 'Calls that were paid for with credits.', () => this.spends);
    this.expose('keyward_credits_spent_total', 'The credits that those calls cost.', () => this.creditsSpent);
    this.expose(
      'keyward_spends_waiting',
      'Spends that wait for their turn to be stored.',
      () => this.spendsWaiting(),
      Gauge,
    );
    this.expose(
      'keyward_call_counts_waiting',
      "Keys' counts of calls that are not stored yet.",
      () => this.callCountsWaiting(),
      Gauge,
    );
    this.expose(
      'keyward_calls_uncounted_total',
      'Calls that were not counted, because too many counts were waiting.',
      () => this.callsUncounted,
    );
    this.exposeBy('outcome', 'keyward_checks_total', 'Key checks, by outcome.', () => [
      ['accepted', this.accepted],
      ...this.refused,
    ]);
    this.exposeBy(
      'code',
      'keyward_proxy_refusals_total',
      "The proxy endpoint's refusals, by error code.",
      () => this.proxyRefusals,
    );
  }

  countProxyRefusal(code: ErrorCode): void {
    increment(this.proxyRefusals, code);
  }

  countCheck({ outcome }: Verdict, milliseconds: number): void {
    if (outcome === 'accepted') this.accepted++;
    else increment(this.refused, outcome);
    this.latency.observe(milliseconds / 1000);
  }

  private expose(
    name: string,
    help: string,
    read: () => number,
    Kind: typeof Counter | typeof Gauge = Counter,
  ): void {
    const metric: Counter | Gauge = new Kind({
      name,
      help,
      registers: [this.registry],
      collect: () => {
        metric.reset();
        metric.inc(read());
      },
    });
  }

  private exposeBy(label: string, name: string, help: string, read: () => Iterable<[string, number]>): void {
    new Counter({
      name,
      help,
      labelNames: [label],
      registers: [this.registry],
      collect() {
        this.reset();
        for (const [value, total] of read()) this.inc({ [label]: value }, total);
      },
    });
  }
}

function increment(counts: Map<string, number>, name: string): void {
  counts.set(name, (counts.get(name) ?? 0) + 1);
}
