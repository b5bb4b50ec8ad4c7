import { keyward } from '../support/bin';
import { seed, startServer, storedSource } from '../support/server';
import { describeOnEachStore } from '../support/stores';

describeOnEachStore('import --replace over damaged tenants', (newStore) => {
  it('keeps their revocations and trails, or refuses where the damage hides them', async () => {
    const options = newStore();
    const server = await startServer(options);
    const damages: Record<string, (source: any) => unknown> = {
      status: (source) => (source.status = 'PAUSED'),
      scopes: (source) => (source.apiKeys[1].scopes = 'all'),
      hidden: (source) => (source.apiKeys[1].revoked = 'yes'),
    };
    const tenants = [];
    const backup = [];
    for (const [id, damage] of Object.entries(damages)) {
      const tenant = await server.createTenant(id);
      tenants.push(tenant);
      backup.push(await storedSource(server.store, id));
      await server.ok(`DELETE /cxs/tenants/${id}/apikeys/${tenant.privateKey.id}`);
      const source = await storedSource(server.store, id);
      damage(source);
      await seed(server.store, source);
    }
    const run = await keyward(options, 'import - --replace --json', JSON.stringify(backup));
    expect([run.code, run.json()]).toMatchObject([
      1,
      { replaced: 2, failed: [{ tenantId: 'hidden', reason: expect.stringContaining('too damaged') }] },
    ]);
    expect(await server.checkAll(tenants.flatMap((one) => [one.publicKey, one.privateKey]))).toEqual([
      200, 401, 200, 401, 401, 401,
    ]);

    await server.ok('DELETE /cxs/tenants/hidden');
    for (const id of Object.keys(damages))
      expect((await server.ok(`GET /cxs/tenants/${id}/audit`)).map((event: any) => event.action)).toContain(
        'key.revoked',
      );
  });
});
