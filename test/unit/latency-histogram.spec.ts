import { Registry } from 'prom-client';
import { LatencyHistogram } from '../../libs/services-common/src/latency.histogram';

describe('the latency histogram', () => {
  it("prints cumulative buckets, a sum and a count in Prometheus's format", async () => {
    const registry = new Registry();
    const histogram = new LatencyHistogram('wait_seconds', 'Waits.', registry);
    for (const seconds of [0.25, 0.5, 2, 60]) histogram.observe(seconds);
    expect((await registry.metrics()).split('\n')).toEqual(
      expect.arrayContaining([
        '# TYPE wait_seconds histogram',
        'wait_seconds_bucket{le="0.1"} 0',
        'wait_seconds_bucket{le="0.5"} 2',
        'wait_seconds_bucket{le="10"} 3',
        'wait_seconds_bucket{le="+Inf"} 4',
        'wait_seconds_sum 62.75',
        'wait_seconds_count 4',
      ]),
    );
  });
});
