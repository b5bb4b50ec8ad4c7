import { AdministratorAuthenticator } from '@keyward/services-common';
import { basic, tally } from '../support/client';
import { startSplittableCluster } from '../support/cluster';
import { wrongKey } from '../support/fixtures';
import { Indices } from '../support/opensearch';
import { describeWith } from '../support/parts';
import { eventually, sleep } from '../support/processes';
import { startServer } from '../support/server';

describeWith(['own nodes'], 'a cluster of two OpenSearch nodes', () => {
  let cluster: Awaited<ReturnType<typeof startSplittableCluster>>;
  let indices: Indices;

  const place = (settings: object) => cluster.call('PUT', `/${indices.tenants}/_settings`, settings);
  const only = (node: string | null) => ({ 'index.routing.allocation.require._name': node });
  const template = (settings: object, pattern = indices.tenants) =>
    cluster.call('PUT', `/_index_template/${indices.prefix}`, {
      index_patterns: [pattern],
      template: { settings },
    });

  beforeAll(async () => (cluster = await startSplittableCluster()), 240_000);
  beforeEach(async () => {
    await cluster.whole();
    indices = new Indices(cluster.manager.url);
  });

  it.each([
    ['a replica', 'manager', 'closed'],
    ['the primary', 'data', 'closed'],
    ['the primary, and does not know it', 'data', 'silent'],
  ] as const)('confirms nothing through a node that is cut off with %s', async (_copy, primaryOn, how) => {
    await template(only(primaryOn));
    const healthy = await startServer(indices.options);
    await place(only(null));
    const { privateKey } = await healthy.createTenant();
    await cluster.whole();
    const copies = await cluster.call('GET', `/_cat/shards/${indices.tenants}?format=json&s=prirep`);
    expect(copies.map((copy: any) => copy.node === primaryOn)).toEqual([true, false]);

    const through = (...nodes: any[]) => ({
      ...indices.options,
      opensearchUrl: nodes.map((node) => node.url),
    });
    const stranded = await startServer({ ...through(cluster.data), maxStaleSeconds: 300 });
    const withSpare = await startServer(through(cluster.data, cluster.manager));
    const generated = await startServer({ ...through(cluster.data), adminPassword: undefined });
    const login = basic('admin', (await generated.app.get(AdministratorAuthenticator).ensurePassword())!);
    await cluster.whole();
    expect([await stranded.check(privateKey), await withSpare.check(privateKey)]).toEqual([200, 200]);
    expect((await generated.call('GET /metrics', login)).status).toBe(200);

    await cluster.cut(how);
    await eventually(() => healthy.ok(`DELETE /cxs/tenants/acme/apikeys/${privateKey.id}`));
    const newKey = await healthy.addKey('acme');
    await eventually(async () => expect(await withSpare.checkAll([privateKey, newKey])).toEqual([401, 200]));
    await eventually(async () => expect(await stranded.metric('keyward_store_down')).toBe(1));
    expect(await stranded.checkAll([newKey, basic('acme', newKey.key)])).toEqual([503, 503]);
    for (const server of [stranded, generated]) server.clock.advance(301);
    expect(await stranded.checkAll([privateKey, basic('acme', privateKey.key)])).toEqual([503, 503]);
    expect((await generated.call('GET /metrics', login)).status).toBe(503);

    await cluster.whole();
    await eventually(
      async () => expect(await stranded.checkAll([privateKey, newKey])).toEqual([401, 200]),
      60_000,
    );
  });

  it("fails only a lost shard's tenants, and shows the loss in a metric", async () => {
    await indices.makeUnomiIndex([], only('manager'));
    const server = await startServer(indices.options);
    await server.store.maintenance.adopt();
    const tenants = [];
    for (let n = 0; n < 20; n++) tenants.push(await server.createTenant(`t${n}`));
    await place(only(null));
    const move = { index: indices.tenants, shard: 0, from_node: 'manager', to_node: 'data' };
    await cluster.call('POST', '/_cluster/reroute', { commands: [{ move }] });
    await cluster.whole();
    const { hits } = await cluster.call('GET', `/${indices.tenants}/_search?preference=_shards:0&size=20`);
    const lost = hits.hits.map((hit: any) => hit._source.itemId);
    const expected = tenants.map(({ id }) => (lost.includes(id) ? 503 : 200));
    expect(Object.keys(tally(expected))).toEqual(['200', '503']);
    const [known, unused] = [tenants.map((one) => one.privateKey), tenants.map((one) => one.publicKey)];
    const named = tenants.map(({ id, privateKey }) => basic(id, privateKey.key));
    expect(tally(await server.checkAll(known))).toEqual({ 200: 20 });

    await cluster.cut();
    await eventually(async () => expect(await server.metric('keyward_store_shards_lost')).toBe(1));
    server.clock.advance(60);
    const late = await startServer(indices.options);
    for (const node of [server, late]) {
      for (const keys of [known, unused, named]) expect(await node.checkAll(keys)).toEqual(expected);
      expect([await node.metric('keyward_store_down'), await node.check(wrongKey())]).toEqual([0, 503]);
      expect((await node.call('GET /health/ready')).status).toBe(200);
    }
    const spared = tenants.find(({ id }) => !lost.includes(id))!;
    await eventually(() => late.ok(`DELETE /cxs/tenants/${spared.id}/apikeys/${spared.privateKey.id}`));
    await sleep(1000);
    expect(await server.check(spared.privateKey)).toBe(401);

    await cluster.whole();
    await eventually(async () => expect(tally(await server.checkAll(known))).toEqual({ 200: 19, 401: 1 }));
    expect(await server.metric('keyward_store_shards_lost')).toBe(0);
  });

  it('lets a key in as soon as it is made, under segment replication', async () => {
    await template({ 'index.replication.type': 'SEGMENT' }, `*${indices.prefix}*`);
    const [one, two] = [
      await startServer(indices.options),
      await startServer({ ...indices.options, opensearchUrl: cluster.data.url }),
    ];
    await one.createTenant('first');
    await cluster.whole();
    const seen = [];
    for (let n = 0; n < 30; n++) {
      const { publicKey, privateKey } = await one.createTenant(`t${n}`);
      seen.push(...(await Promise.all([one.check(publicKey), two.check(privateKey)])));
      expect((await two.ok(`GET /cxs/tenants?prefix=t${n}`)).length).toBeGreaterThan(0);
    }
    expect(tally(seen)).toEqual({ 200: 60 });
  });
});
