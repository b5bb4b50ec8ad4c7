import { basic, bearer, brief } from '../support/client';
import { wrongKey } from '../support/fixtures';
import { Indices, ownNode } from '../support/opensearch';
import { describeWith } from '../support/parts';
import { eventually } from '../support/processes';
import { startRelay } from '../support/relay';
import { startServer } from '../support/server';

describeWith(['own nodes'], 'an outage of OpenSearch', () => {
  let node: any;
  let relay: Awaited<ReturnType<typeof startRelay>>;

  beforeAll(async () => {
    node = await (await ownNode()).start();
    relay = await startRelay(node.url);
  }, 150_000);

  // A request that hung would fail its test at the time limit.
  it.each<[string, () => unknown, () => unknown]>([
    [
      'dropping replies',
      () => (relay.intercept = ({ forward }) => forward()),
      () => (relay.intercept = undefined),
    ],
    ['frozen', () => node.process.child.kill('SIGSTOP'), () => node.process.child.kill('SIGCONT')],
    ['stopped', () => node.process.stop(), () => node.start()],
  ])(
    'that is %s leaves cached keys working until the stale limit, gives all else 503, and passes with no restart',
    async (fault, begin, end) => {
      const { options } = new Indices(fault === 'dropping replies' ? relay.url : node.url);
      const server = await startServer({ ...options, maxStaleSeconds: 300 });
      const { publicKey, privateKey } = await server.createTenant();
      const [unused, expiring] = [
        (await server.createTenant('unused')).privateKey,
        await server.ok('POST /cxs/tenants/acme/apikeys?type=PUBLIC&keepExisting=true', {
          expirationDate: new Date(Date.now() + 100_000),
        }),
      ];
      const cached = [publicKey, basic('acme', privateKey.key), expiring];
      const health = () =>
        Promise.all(
          ['live', 'ready'].map(async (probe) => (await server.call(`GET /health/${probe}`)).status),
        );
      expect(await server.checkAll(cached)).toEqual([200, 200, 200]);
      expect(await server.metric('keyward_store_down')).toBe(0);

      await begin();
      server.clock.advance(10);
      const [statuses, probes, unknown, change] = await Promise.all([
        server.checkAll([...cached, unused, basic('acme', wrongKey())]),
        health(),
        server.call('GET /cxs/auth/verify/any', bearer(wrongKey())),
        server.admin('DELETE /cxs/tenants/acme'),
      ]);
      expect([statuses, probes]).toEqual([
        [200, 200, 200, 503, 503],
        [200, 503],
      ]);
      expect([unknown.status, unknown.headers['retry-after'], brief(change)]).toEqual([
        503,
        '1',
        '503 store_unavailable',
      ]);
      expect(await server.metric('keyward_store_errors_total')).toBeGreaterThan(0);
      expect(await server.metric('keyward_store_down')).toBe(1);
      server.clock.advance(200);
      expect(await server.checkAll(cached)).toEqual([200, 200, 401]);
      server.clock.advance(91);
      expect(await server.checkAll(cached)).toEqual([503, 503, 503]);

      await end();
      await eventually(
        async () =>
          expect([await server.checkAll([publicKey, unused, wrongKey()]), await health()]).toEqual([
            [200, 200, 401],
            [200, 200],
          ]),
        60_000,
      );
      expect(await server.check(await server.addKey('acme'))).toBe(200);
    },
    180_000,
  );
});
