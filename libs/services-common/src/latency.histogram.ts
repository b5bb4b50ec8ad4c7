import type { Histogram, MetricObjectWithValues, MetricValueWithName, Registry } from 'prom-client';

const BOUNDS_SECONDS = [0.00001, 0.00005, 0.00025, 0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, Infinity];

/** A Prometheus histogram with no labels. prom-client's own takes as long to note a check as the check takes. */
export class LatencyHistogram {
  readonly type = 'histogram';
  private readonly counts = new Float64Array(BOUNDS_SECONDS.length);
  private sum = 0;

  constructor(
    readonly name: string,
    readonly help: string,
    registry: Registry,
  ) {
    // A registry only reads a metric's name, and calls `get`.
    registry.registerMetric(this as unknown as Histogram);
  }

  observe(seconds: number): void {
    let bucket = 0;
    while (seconds > BOUNDS_SECONDS[bucket]!) bucket++;
    this.counts[bucket]!++;
    this.sum += seconds;
  }

  get(): Pick<MetricObjectWithValues<MetricValueWithName<string>>, 'name' | 'help' | 'values'> & {
    type: string;
  } {
    const { name, help, type } = this;
    let count = 0;
    const buckets = BOUNDS_SECONDS.map((bound, bucket) => ({
      metricName: `${name}_bucket`,
      labels: { le: bound === Infinity ? '+Inf' : bound },
      value: (count += this.counts[bucket]!),
    }));
    const totals = [
      { metricName: `${name}_sum`, labels: {}, value: this.sum },
      { metricName: `${name}_count`, labels: {}, value: count },
    ];
    return { name, help, type, values: [...buckets, ...totals] };
  }
}
