import { Injectable } from '@nestjs/common';
import { Counter, Gauge, Registry } from 'prom-client';
import { REFUSALS, type Verdict } from './checking/verdict';
import { LatencyHistogram } from './latency.histogram';

/** Plain numbers on the request path, turned into Prometheus metrics when they are read. No label names a tenant. */
@Injectable()
export class Metrics {
  readonly registry = new Registry();
  cacheHits = 0;
  cacheMisses = 0;
  derivations = 0;
  storeErrors = 0;
  slowQueueLength: () => number = () => 0;

  private readonly checks = new Map<string, { total: number }>(
    ['accepted', ...REFUSALS].map((outcome) => [outcome, { total: 0 }]),
  );
  private readonly latency = new LatencyHistogram(
    'keyward_check_duration_seconds',
    'Time to check a key.',
    this.registry,
  );

  constructor() {
    const { checks } = this;
    const registers = [this.registry];
    this.expose(
      'keyward_pbkdf2_derivations_total',
      'PBKDF2 derivations, to hash or to verify.',
      () => this.derivations,
    );
    this.expose('keyward_cache_hits_total', 'Checks answered from memory.', () => this.cacheHits);
    this.expose('keyward_cache_misses_total', 'Checks that waited for the store.', () => this.cacheMisses);
    this.expose('keyward_store_errors_total', 'Calls to the store that failed.', () => this.storeErrors);
    this.expose(
      'keyward_slow_queue_length',
      'Derivations waiting on the slow path.',
      () => this.slowQueueLength(),
      Gauge,
    );
    new Counter({
      name: 'keyward_checks_total',
      help: 'Key checks, by outcome.',
      labelNames: ['outcome'],
      registers,
      collect() {
        this.reset();
        for (const [outcome, { total }] of checks) this.inc({ outcome }, total);
      },
    });
  }

  countCheck({ outcome }: Verdict, milliseconds: number): void {
    this.checks.get(outcome)!.total++;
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
}
