import { Client } from 'pg';
import { launchOwned } from '../support/bin';
import { makeCertificate } from '../support/certificate';
import { defer } from '../support/cleanup';
import { tally, times } from '../support/client';
import { describeWith } from '../support/parts';
import { newSchema, open, startPostgres } from '../support/postgres';
import { POSTGRES_PASSWORD } from '../support/postgres-server';
import { findProgram, freePort } from '../support/processes';
import { startServer } from '../support/server';

describeWith(['postgres', 'openssl'], 'PostgreSQL over TLS', () => {
  it("checks the server's certificate and name in every mode, never falls back, and can show a certificate", async () => {
    const postgres = await startPostgres();
    const [ours, client] = [makeCertificate('IP:127.0.0.1'), makeCertificate('DNS:client', 'keyward')];
    const optionsWith = (query: string) => newSchema(`${postgres.url}?${query}`);
    const refusalOf = (query: string) =>
      open(optionsWith(query)).then(
        () => 'opened',
        (error) => error.detail,
      );
    expect(await refusalOf('sslmode=require')).toMatch(/does not support SSL/);

    await postgres.process.stop('SIGINT');
    postgres.writeFile(
      'data/pg_hba.conf',
      'hostssl all all 127.0.0.1/32 scram-sha-256 clientcert=verify-full',
    );
    await postgres.start({
      ...postgres.settings,
      ssl: 'on',
      ssl_cert_file: postgres.writeFile('server.crt', ours.cert),
      ssl_key_file: postgres.writeFile('server.key', ours.key),
      ssl_ca_file: postgres.writeFile('clients.crt', client.cert),
    });
    for (const mode of ['require', 'verify-ca', 'verify-full']) {
      expect(await refusalOf(`sslmode=${mode}`)).toMatch(/self.signed certificate/);
      expect(await refusalOf(`sslmode=${mode}&sslrootcert=${ours.certFile}&host=localhost`)).toMatch(
        /does not match/,
      );
    }
    expect(await refusalOf('sslmode=disable')).toMatch(/no encryption/);
    expect(await refusalOf(`sslrootcert=${ours.certFile}`)).toMatch(/requires a valid client certificate/);

    const server = await startServer(
      optionsWith(`sslrootcert=${ours.certFile}&sslcert=${client.certFile}&sslkey=${client.keyFile}`),
    );
    expect(await server.check((await server.createTenant()).privateKey)).toBe(200);
  });
});

describeWith(['postgres', 'pgbouncer'], 'PostgreSQL through PgBouncer in transaction mode', () => {
  it("serves two stores over the same two connections, and leaves no setting behind for the pool's other users", async () => {
    const postgres = await startPostgres();
    const port = await freePort();
    const config = [
      '[databases]',
      `keyward = host=127.0.0.1 port=${postgres.port}`,
      '[pgbouncer]',
      'listen_addr = 127.0.0.1',
      `listen_port = ${port}`,
      'unix_socket_dir =',
      'pool_mode = transaction',
      'default_pool_size = 2',
      'server_round_robin = 1',
      'auth_type = scram-sha-256',
      `auth_file = ${postgres.writeFile('users.txt', `"keyward" "${POSTGRES_PASSWORD}"\n`)}`,
    ];
    const file = postgres.writeFile('pgbouncer.ini', config.join('\n'));
    await launchOwned(findProgram('pgbouncer'), [file], postgres.user).printed(/process up/);

    const [shared, apart] = [newSchema(postgres.urlAt(port)), newSchema(postgres.urlAt(port))];
    const [one, two, stranger] = await Promise.all(
      [shared, shared, apart].map((options) => startServer(options)),
    );
    await Promise.all([one.createTenant(), stranger.createTenant()]);
    const keys = await times(10, (n) => (n % 2 ? one : two).addKey('acme'));
    expect(tally([...(await one.checkAll(keys)), ...(await two.checkAll(keys))])).toEqual({ 200: 20 });
    expect(tally(await stranger.checkAll(keys))).toEqual({ 401: 10 });
    await one.ok(`DELETE /cxs/tenants/acme/apikeys/${keys[0].id}`);
    two.clock.advance(1);
    expect([await two.check(keys[0]), await two.metric('keyward_feed_gaps_total')]).toEqual([401, 0]);

    const changed = `SELECT name FROM pg_settings WHERE source = 'session' AND name NOT IN ('application_name', 'client_encoding')`;
    const client = new Client({ connectionString: shared.postgresUrl });
    await client.connect();
    defer(() => client.end());
    for (let turn = 0; turn < 4; turn++) expect((await client.query(changed)).rows).toEqual([]);
  });
});
