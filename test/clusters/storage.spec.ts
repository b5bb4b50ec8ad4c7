import { join } from 'node:path';
import { keyward } from '../support/bin';
import { tempDir } from '../support/cleanup';
import { startSplittableCluster } from '../support/cluster';
import { hexKey, keysOnDisk, legacyTenant } from '../support/fixtures';
import { Indices, ownNode, QUICK_LEASES } from '../support/opensearch';
import { describeWith } from '../support/parts';
import { eventually } from '../support/processes';
import { startServer } from '../support/server';

/** Unomi's index with plaintext keys that no other test has, so that a search of the files finds these alone. */
async function plaintextIndex(url: string, settings = {}) {
  const keys = Array.from({ length: 10 }, hexKey);
  const tenants = keys.map((key, n) => legacyTenant(`t${n}`, key));
  const indices = await new Indices(url).makeUnomiIndex(tenants, {
    number_of_shards: 1,
    ...QUICK_LEASES,
    ...settings,
  });
  await indices.call('POST', `/${indices.tenants}/_flush`);
  return { indices, keys, run: (words: string) => keyward(indices.options, words) };
}

const ended = (code: number, stdout: RegExp) => ({ code, stdout: expect.stringMatching(stdout) });

describeWith(['own nodes'], 'a cluster of two nodes, in two zones', () => {
  let cluster: Awaited<ReturnType<typeof startSplittableCluster>>;
  let snapshots: string;

  const onDisk = (keys: string[]) =>
    [cluster.manager, cluster.data].map((node) => keysOnDisk(join(node.home, 'data'), keys));
  const configure = (persistent: object) => cluster.call('PUT', '/_cluster/settings', { persistent });

  beforeAll(async () => {
    snapshots = tempDir();
    cluster = await startSplittableCluster((name) => [`path.repo=${snapshots}`, `node.attr.zone=${name}`]);
  }, 240_000);

  it('purges a replica that copies segments', async () => {
    const settings = { 'replication.type': 'SEGMENT', number_of_replicas: 1 };
    const { keys, run } = await plaintextIndex(cluster.manager.url, settings);
    await cluster.whole();
    await eventually(() => expect(onDisk(keys)).toEqual([keys, keys]));
    expect(await run('migrate --yes')).toMatchObject(ended(0, /Purged/));
    expect(onDisk(keys)).toEqual([[], []]);
  });

  it('names a snapshot from between the hashing and the purge, and owes a purge once it is restored', async () => {
    const { indices, keys, run } = await plaintextIndex(cluster.manager.url, {
      'soft_deletes.retention.operations': 1000,
    });
    const repository = `/_snapshot/${indices.prefix}`;
    expect(await run('migrate --yes')).toMatchObject(
      ended(1, /Hashed 10 keys.*still due.*retention.operations/s),
    );
    expect(onDisk(keys).flat()).toEqual(keys);
    await indices.call('PUT', repository, { type: 'fs', settings: { location: indices.prefix } });
    await indices.call('PUT', `${repository}/between?wait_for_completion=true`, { indices: indices.tenants });
    const keepNone = { 'index.soft_deletes.retention.operations': 0 };
    await indices.call('PUT', `/${indices.tenants}/_settings`, keepNone);
    expect(await run('migrate')).toMatchObject(ended(0, /Purged.*even if the keys were hashed.*\/between/s));
    expect([onDisk(keys).flat(), keysOnDisk(join(snapshots, indices.prefix), keys)]).toEqual([[], keys]);

    await indices.call('POST', `/${indices.tenants}/_close`);
    await indices.call('POST', `${repository}/between/_restore?wait_for_completion=true`);
    expect(onDisk(keys).flat()).toEqual(keys);
    expect(await run('scan')).toMatchObject(ended(1, /A purge is still due/));
    await indices.call('PUT', `/${indices.tenants}/_settings`, keepNone);
    expect(await run('migrate')).toMatchObject(ended(0, /Purged/));
    expect(onDisk(keys).flat()).toEqual([]);
  });

  it('claims no purge while a snapshot holds the old files', async () => {
    const { indices, keys, run } = await plaintextIndex(cluster.manager.url);
    const repository = `/_snapshot/${indices.prefix}`;
    // At this rate the snapshot would take minutes, and yet it notices soon that it is deleted.
    await indices.put({ ...legacyTenant('large'), filler: Array.from({ length: 20_000 }, hexKey) });
    const settings = { location: indices.prefix, max_snapshot_bytes_per_sec: '20kb' };
    await indices.call('PUT', repository, { type: 'fs', settings });
    await indices.call('PUT', `${repository}/slow`, { indices: indices.tenants });
    expect(await run('migrate --yes --wait 1')).toMatchObject(ended(1, /still due.*\/slow is being taken/s));
    await indices.call('DELETE', `${repository}/slow`);
    expect(await run('migrate')).toMatchObject(ended(0, /Purged/));
    expect(onDisk(keys).flat()).toEqual([]);
  });

  it.each([
    ['a blocked index', { 'blocks.write': true }, {}, /cannot change tenants.*cluster_block_exception/],
    [
      'no expensive queries',
      {},
      { 'search.allow_expensive_queries': false },
      /cannot search.*allow_expensive_queries/,
    ],
    ['no room for a shard', {}, { 'cluster.max_shards_per_node': 1 }, /maximum shards/],
  ])('leaves the index to Unomi where it finds %s', async (_name, ofIndex, ofCluster, reason) => {
    const { indices, run } = await plaintextIndex(cluster.manager.url);
    await indices.call('PUT', `/${indices.tenants}/_settings`, { number_of_replicas: 0, ...ofIndex });
    await configure({ 'search.allow_expensive_queries': null, ...ofCluster });
    const before = await indices.state();
    const result = await run('migrate --yes');
    await configure({ 'search.allow_expensive_queries': null, 'cluster.max_shards_per_node': null });
    expect(result).toMatchObject({ code: 1, stderr: expect.stringMatching(reason) });
    expect(await indices.state()).toEqual(before);
  });

  it('makes its indices where three zones are enforced', async () => {
    await configure({
      'cluster.routing.allocation.awareness.attributes': 'zone',
      'cluster.routing.allocation.awareness.force.zone.values': 'manager,data,third',
      'cluster.routing.allocation.awareness.balance': true,
    });
    const indices = new Indices(cluster.manager.url);
    const server = await startServer(indices.options);
    const { privateKey } = await server.createTenant();
    expect(await server.check(privateKey)).toBe(200);
    await server.ok('DELETE /cxs/tenants/acme');
    expect(await server.check(privateKey)).toBe(401);
    const made = await indices.call('GET', `/*${indices.prefix}*/_settings`);
    for (const name of [
      indices.tenants,
      `keyward-${indices.prefix}-audit-v1`,
      `keyward-${indices.prefix}-changes-v1`,
    ])
      expect(made[name].settings.index.auto_expand_replicas).toBe('0-2');
  });
});

describeWith(['own nodes'], 'remote-backed storage', () => {
  it('is migrated, and never called purged', async () => {
    const remote = tempDir();
    const node = await ownNode([
      `path.repo=${remote}`,
      ...['segment', 'translog', 'state'].flatMap((name) => [
        `node.attr.remote_store.${name}.repository=${name}`,
        `node.attr.remote_store.repository.${name}.type=fs`,
        `node.attr.remote_store.repository.${name}.settings.location=${join(remote, name)}`,
      ]),
    ]);
    await node.start();
    const { indices, keys, run } = await plaintextIndex(node.url);
    const result = await run('migrate --yes --wait 5');
    expect(result).toMatchObject(ended(1, /Hashed 10 keys.*still due.*remote-backed storage.*rotate/s));
    expect([result.stdout.includes('Purged'), keysOnDisk(remote, keys)]).toEqual([false, keys]);
    expect(await run('scan')).toMatchObject(ended(1, /A purge is still due/));
    const server = await startServer(indices.options);
    expect(new Set(await server.checkAll(keys))).toEqual(new Set([200]));
  });
});
