import { keyward } from '../support/bin';
import { tempDir } from '../support/cleanup';
import { fixture, jsonLines, PLAINTEXT_KEYS } from '../support/fixtures';
import { Indices, SECRET } from '../support/opensearch';
import { describeWith } from '../support/parts';
import { newSchema, startPostgres } from '../support/postgres';
import { startServer, type TestServer } from '../support/server';
import { expectIrregularKeys, expectNoneOf, expectUnomiKeys } from '../support/unomi';

const FIXTURES = fixture('unomi-tenants.ndjson') + fixture('unomi-irregular-tenants.ndjson');
const trailOf = (server: TestServer, id: string) => server.ok(`GET /cxs/tenants/${id}/audit`);

describeWith(['postgres', 'opensearch'], 'a move from SQLite to PostgreSQL to OpenSearch', () => {
  it('loses no tenant, key, last use or audit event', async () => {
    let options: object = { dataDir: tempDir(), fingerprintSecret: SECRET };
    const source = await startServer(options);
    await keyward(options, 'import -', FIXTURES);
    for (const id of ['gone', 'grown']) {
      await source.createTenant(id);
      await source.ok(`DELETE /cxs/tenants/${id}`);
    }
    const { publicKey, privateKey } = await source.createTenant('grown', { properties: { text: 'é\0🔑' } });
    await source.ok(`DELETE /cxs/tenants/grown/apikeys/${publicKey.id}`);
    await source.check(privateKey);
    const [tenants, gone, grown] = [
      await source.ok('GET /cxs/tenants'),
      await trailOf(source, 'gone'),
      await trailOf(source, 'grown'),
    ];
    await source.stop();

    const exported = async () => (await keyward(options, 'export --audit')).stdout;
    let file = await exported();
    expect(jsonLines(file).filter((line) => line.auditEvent)).toHaveLength(13 + 4 + 4 + 4);
    expect(file).toContain('"lastUsedDate"');
    const stores = [newSchema((await startPostgres()).url), new Indices().options];
    for (options of stores) {
      expect((await keyward(options, 'import - --audit', file)).code).toBe(0);
      const before = new Set(file.split('\n'));
      file = await exported();
      const after = file.split('\n');
      expect(after).toEqual(expect.arrayContaining([...before]));
      expect(
        after.filter((line) => !before.has(line)).map((line) => JSON.parse(line).auditEvent.action),
      ).toEqual(tenants.map(() => 'tenant.imported'));
    }

    for (const [position, store] of stores.entries()) {
      const target = await startServer(store);
      expect(await target.ok('GET /cxs/tenants')).toEqual(tenants);
      expect([await trailOf(target, 'gone'), (await trailOf(target, 'grown')).slice(position + 1)]).toEqual([
        gone,
        grown,
      ]);
      expect([await target.checkAll([privateKey, publicKey]), await target.derivations()]).toEqual([
        [200, 401],
        0,
      ]);
      await expectUnomiKeys(target);
      await expectIrregularKeys(target);
    }
  }, 120_000);
});

describeWith(['postgres'], 'an import into PostgreSQL', () => {
  it('sends it no plaintext, and neither do making and checking keys', async () => {
    const postgres = await startPostgres({ log_statement: 'all' });
    const options = newSchema(postgres.url);
    expect((await keyward(options, 'import -', FIXTURES)).code).toBe(0);
    const server = await startServer(options);
    const { privateKey } = await server.createTenant('made');
    expect(await server.check(privateKey)).toBe(200);
    await expectUnomiKeys(server);
    expect((await keyward(options, 'rehash-api-keys')).code).toBe(0);

    // The server's log has every statement with its values.
    const keys = [...PLAINTEXT_KEYS, privateKey.key];
    expect(postgres.process.stderr).toContain(privateKey.id);
    expectNoneOf(keys, postgres.process.stderr);
  });
});
