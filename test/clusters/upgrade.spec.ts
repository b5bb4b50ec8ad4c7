import { basic, type Client } from '../support/client';
import { sleep } from '../support/processes';
import { releasedBin, RELEASES, serveReleased } from '../support/released';
import { startServer } from '../support/server';
import { describeOnEachStore } from '../support/stores';

beforeAll(() => void releasedBin(RELEASES[1]), 300_000);

describeOnEachStore(`a node of ${RELEASES[1]} beside one of today`, (newStore, kind) => {
  it('share a store whole, and a revocation through either holds on both', async () => {
    const options = newStore();
    const older = await serveReleased(RELEASES[1], options);
    const first = await older.createTenant('first', { properties: { plan: 'gold' } });
    const limited = await older.addKey('first', { scopes: ['a'], allowedIPs: ['203.0.113.0/24'] });
    const newer = await startServer(options);
    const nodes: Client[] = [older, newer];
    for (const route of ['GET /cxs/tenants', 'GET /cxs/tenants/first/audit'])
      expect(await newer.ok(route)).toEqual(await older.ok(route));
    expect(await newer.checkAll([first.publicKey, first.privateKey, limited])).toEqual([200, 200, 403]);

    const endings = {
      revoked: [(id: string, keyId: string) => [`DELETE /cxs/tenants/${id}/apikeys/${keyId}`], 401],
      rotated: [(id: string, keyId: string) => [`POST /cxs/tenants/${id}/apikeys/${keyId}/rotate`], 401],
      suspended: [(id: string) => [`PUT /cxs/tenants/${id}`, { status: 'SUSPENDED' }], 403],
      deleted: [(id: string) => [`DELETE /cxs/tenants/${id}`], 401],
    } as Record<string, any>;
    for (const [position, node] of nodes.entries()) {
      for (const [name, [ending, status]] of Object.entries(endings)) {
        const { id, privateKey } = await nodes[1 - position].createTenant(`${name}${position}`);
        const everywhere = async () =>
          (
            await Promise.all(nodes.map((one) => one.checkAll([privateKey, basic(id, privateKey.key)])))
          ).flat();
        expect(await everywhere()).toEqual([200, 200, 200, 200]);
        await node.ok(...(ending(id, privateKey.id) as [string]));
        await sleep(1000);
        expect([id, await everywhere()]).toEqual([id, Array(4).fill(status)]);
      }
    }
    // SQLite's triggers put the older node's writes into the feed. On OpenSearch its deletion leaves no trace.
    expect((await newer.metric('keyward_feed_gaps_total')) > 0).toBe(kind === 'OpenSearch');

    await older.process.stop('SIGTERM');
    const again = await serveReleased(RELEASES[1], options);
    expect(await again.ok('GET /cxs/tenants')).toEqual(await newer.ok('GET /cxs/tenants'));
    expect(await again.checkAll([first.privateKey, limited])).toEqual([200, 403]);
  });
});
