import { join } from 'node:path';
import { legacyTenant } from '../support/fixtures';
import { describeWith } from '../support/parts';
import { newSchema, open, schemaOf, startPostgres } from '../support/postgres';
import { eventually } from '../support/processes';
import { seed, startServer } from '../support/server';
import { startTcpRelay } from '../support/tcp-relay';

describeWith(['postgres'], 'copies of PostgreSQL', () => {
  it('give no answer as a standby, and after a failover that lost commits leave nothing of them cached', async () => {
    const primary = await startPostgres();
    const relay = await startTcpRelay(primary.port);
    const options = { ...newSchema(primary.urlAt(relay.port)), maxStaleSeconds: 0 };
    const server = await startServer(options);
    const { privateKey } = await server.createTenant();
    const store = await open(options);
    const { cursor } = await store.tenants.changesSince(undefined);

    // With no connection to the primary, it lags for good.
    const standby = await startPostgres({ primary_conninfo: '' }, primary, ['--write-recovery-conf']);
    const lost = await server.addKey('acme');
    const lostRevision = (await store.tenants.revisions(['acme'])).get('acme');
    expect(await server.checkAll([privateKey, lost])).toEqual([200, 200]);
    relay.target = standby.port;
    await primary.process.stop('SIGQUIT');

    const refusal = { code: 'store_unavailable', detail: expect.stringContaining('standby') };
    for (const call of [
      () => store.tenants.changesSince(cursor),
      () => store.tenants.read(['acme']),
      () => store.tenants.revisions(['acme']),
      () => store.tenants.list({ limit: 1 }),
      () => store.tenants.findHolders({ secretId: 's', digests: ['none'], tails: [] }),
      () => store.records.get('name'),
      () => store.records.put('name', {}),
      () => open(options, true),
    ])
      await expect(call()).rejects.toMatchObject(refusal);
    server.clock.advance(2);
    expect(await server.checkAll([privateKey, lost])).toEqual([503, 503]);

    await standby.sql('SELECT pg_promote()');
    // The cursor is from before the lost commit, so the copy's own changes would seem to follow on from it.
    expect((await store.tenants.changesSince(cursor)).revisions).toBeUndefined();
    const added = await server.addKey('acme');
    expect((await store.tenants.revisions(['acme'])).get('acme')).not.toBe(lostRevision);
    await eventually(async () =>
      expect(await server.checkAll([privateKey, added, lost])).toEqual([200, 200, 401]),
    );
  });

  it('are a gap in the feed when a dump is restored under running nodes, as docs/stores.md does it', async () => {
    const postgres = await startPostgres();
    const options = newSchema(postgres.url);
    const server = await startServer(options);
    const { privateKey } = await server.createTenant();
    const before = (await server.store.tenants.changesSince(undefined)).cursor;
    const dump = join(postgres.home, 'keyward.dump');
    await postgres.run('pg_dump', [
      '--format=custom',
      `--schema=${schemaOf(options)}`,
      `--file=${dump}`,
      postgres.url,
    ]);
    const lost = await server.addKey('acme');
    expect(await server.check(lost)).toBe(200);
    const after = (await server.store.tenants.changesSince(undefined)).cursor;

    // It may lose a deadlock with a node's poll, and has then changed nothing.
    await eventually(() =>
      postgres.run('pg_restore', [
        '--clean',
        `--schema=${schemaOf(options).slice(1, -1)}`,
        '--if-exists',
        '--single-transaction',
        `--dbname=${postgres.url}`,
        dump,
      ]),
    );
    await seed(server.store, legacyTenant('other'));
    for (const cursor of [before, after])
      expect((await server.store.tenants.changesSince(cursor)).revisions).toBeUndefined();
    server.clock.advance(2);
    expect(await server.checkAll([privateKey, lost])).toEqual([200, 401]);
  });
});
