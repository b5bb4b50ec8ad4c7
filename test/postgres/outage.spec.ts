import { basic, brief, times } from '../support/client';
import { wrongKey } from '../support/fixtures';
import { expectAcknowledged, type Ledger, rotateUntilCutOff } from '../support/ledger';
import { describeWith } from '../support/parts';
import { newSchema, startPostgres } from '../support/postgres';
import { eventually } from '../support/processes';
import { startServer } from '../support/server';

// A request that hung would fail its test at the time limit.
describeWith(['postgres'], 'an outage of PostgreSQL', () => {
  let postgres: any;

  // Left to these settings, a kill would lose the last seconds of acknowledged commits.
  beforeAll(
    async () => void (postgres = await startPostgres({ synchronous_commit: 'off', wal_writer_delay: '10s' })),
  );

  const endConnections = () =>
    postgres.sql(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'keyward'`);
  const FAULTS: [string, () => unknown, () => unknown][] = [
    ['killed', () => postgres.kill(), () => postgres.start()],
    ['restarted', () => postgres.process.stop('SIGINT'), () => postgres.start()],
    ['frozen', () => postgres.signal('SIGSTOP'), () => postgres.signal('SIGCONT')],
    [
      'ending its connections',
      () => postgres.sql('ALTER ROLE keyward NOLOGIN').then(endConnections),
      () => postgres.sql('ALTER ROLE keyward LOGIN'),
    ],
  ];

  it.each(FAULTS)(
    'that is %s during rotations loses nothing, leaves cached keys working until the stale limit, and passes',
    async (_fault, begin, end) => {
      const options = { ...newSchema(postgres.url), maxStaleSeconds: 300 };
      const nodes = await times(2, () => startServer(options));
      const [server] = nodes;
      const { publicKey, privateKey } = await server.createTenant();
      const unused = (await server.createTenant('unused')).privateKey;
      const cached = [publicKey, basic('acme', privateKey.key)];
      const health = () =>
        times(2, async (n) => (await server.call(`GET /health/${['live', 'ready'][n]}`)).status);
      const ledgers = await times(4, async (n): Promise<Ledger> => {
        const tenant = await server.createTenant(`t${n}`);
        return { id: tenant.id, live: [tenant.publicKey, tenant.privateKey], ended: [] };
      });
      expect(await server.checkAll(cached)).toEqual([200, 200]);

      const rotating = times(4, (n) => rotateUntilCutOff(nodes[n % 2], ledgers[n], '503 store_unavailable'));
      await eventually(() => expect(ledgers.every(({ ended }) => ended.length >= 3)).toBe(true));
      await begin();
      try {
        server.clock.advance(10);
        const [statuses, probes, change] = await Promise.all([
          server.checkAll([...cached, unused, wrongKey()]),
          health(),
          server.admin('DELETE /cxs/tenants/acme'),
          rotating,
        ]);
        expect([statuses, probes, brief(change)]).toEqual([
          [200, 200, 503, 503],
          [200, 503],
          '503 store_unavailable',
        ]);
        expect(await server.metric('keyward_store_down')).toBe(1);
        server.clock.advance(291);
        expect(await server.checkAll(cached)).toEqual([503, 503]);
      } finally {
        await end();
      }

      for (const node of nodes) {
        // A write waits for any rotation that is still being committed.
        const added = await eventually(() => node.addKey('acme'));
        node.clock.advance(2);
        await eventually(async () =>
          expect(await node.checkAll([added, unused, wrongKey()])).toEqual([200, 200, 401]),
        );
        for (const ledger of ledgers) await expectAcknowledged(node, ledger);
      }
      expect(await health()).toEqual([200, 200]);
    },
  );
});
