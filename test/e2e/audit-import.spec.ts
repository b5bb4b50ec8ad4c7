import { keyward } from '../support/bin';
import { startServer } from '../support/server';
import { describeOnEachStore } from '../support/stores';

describeOnEachStore('an import of the audit trail into the store that it came from', (newStore) => {
  it("keeps a tenant's deletion in its trail, and gives a remade tenant the file's history", async () => {
    const options = newStore();
    const server = await startServer(options);
    for (const id of ['gone', 'remade']) await server.createTenant(id);
    const { stdout: file } = await keyward(options, 'export --audit');
    for (const id of ['gone', 'remade']) await server.ok(`DELETE /cxs/tenants/${id}`);
    await server.createTenant('remade');
    expect((await keyward(options, 'import - --audit --replace', file)).code).toBe(0);
    const actions = async (id: string) =>
      (await server.ok(`GET /cxs/tenants/${id}/audit`))
        .map((event: any) => event.action)
        .filter((action: string) => action.startsWith('tenant'));
    expect(await actions('gone')).toEqual(['tenant.imported', 'tenant.deleted', 'tenant.created']);
    expect(await actions('remade')).toEqual(['tenant.imported', 'tenant.created', 'tenant.created']);
  });
});
