import { maskOf, storeUnavailable } from '@keyward/api';
import {
  ApiKeyAuthenticator,
  BOUNDS,
  CacheRefresher,
  StoreWatcher,
  UsageRecorder,
} from '@keyward/services-common';
import { TenantCache } from '../../libs/services-common/src/checking/tenant.cache';
import { defer } from '../support/cleanup';
import { basic, bearer, tally, times } from '../support/client';
import { hexKey, legacyTenant, wrongKey } from '../support/fixtures';
import { issuedKey, largeTenant } from '../support/large-tenant';
import { Indices } from '../support/opensearch';
import { describeWith } from '../support/parts';
import { eventually, sleep } from '../support/processes';
import { startRelay } from '../support/relay';
import { seed, stall, startServer, type TestServer } from '../support/server';
import { describeOnEachStore } from '../support/stores';

const reads = (server: TestServer) => server.metric('keyward_tenant_reads_total');

/** Stores tenants that have one issued key each, and gives the keys. */
async function seedTenants(server: TestServer, amount: number) {
  const keys = await times(amount, () => issuedKey(server.hashes));
  await seed(server.store, ...keys.map(({ stored }, n) => legacyTenant(`t${n}`, stored)));
  return keys.map(({ key }) => key);
}

/** Uses the keys until all are answered from memory. */
function warmUp(server: TestServer, keys: string[]) {
  return eventually(async () => {
    const misses = await server.metric('keyward_cache_misses_total');
    await sleep(2 * BOUNDS.pollMs);
    expect(tally(await server.checkAll(keys))).toEqual({ 200: keys.length });
    expect(await server.metric('keyward_cache_misses_total')).toBe(misses);
  });
}

describeOnEachStore('the cache', (newStore) => {
  let options: object;
  let server: TestServer;

  beforeEach(async () => {
    options = { ...newStore(), hashIterations: 1 };
    server = await startServer(options);
  });

  it('reads only the tenants that another node changes, makes or deletes', async () => {
    const other = await startServer(options);
    const keys = await seedTenants(other, 40);
    await warmUp(server, keys);
    const before = await reads(server);
    for (const name of ['a', 'b']) await other.ok('PUT /cxs/tenants/t0', { name });
    await other.ok('DELETE /cxs/tenants/t1');
    await other.createTenant('new');
    server.clock.advance(1);
    expect(tally(await server.checkAll(keys))).toEqual({ 200: 39, 401: 1 });
    expect((await reads(server)) - before).toBeLessThanOrEqual(8);
  });

  it('recovers from a gap in the feed in bulk, and reads only what changed', async () => {
    const other = await startServer(options);
    const keys = await seedTenants(other, 40);
    await warmUp(server, keys);
    const before = await reads(server);
    const { tenants } = server.store;
    const { changesSince } = tenants;
    let hidesNext = false;
    tenants.changesSince = async (cursor) => {
      const isHidden = hidesNext;
      hidesNext = false;
      return { ...(await changesSince(cursor)), ...(isHidden && { revisions: undefined }) };
    };
    const poll = stall(tenants, 'changesSince', 'before');
    await poll.reached;
    await other.ok('DELETE /cxs/tenants/t0/apikeys/t0-0');
    hidesNext = true;
    poll.release();
    await eventually(async () => expect(await server.metric('keyward_feed_gaps_total')).toBeGreaterThan(0));
    await server.app.get(CacheRefresher).recover();
    server.clock.advance(10);
    const misses = await server.metric('keyward_cache_misses_total');
    expect(tally(await server.checkAll(keys))).toEqual({ 200: 39, 401: 1 });
    expect(await server.metric('keyward_cache_misses_total')).toBe(misses);
    // The background job may have been at the same tenant.
    expect([1, 2, 3]).toContain((await reads(server)) - before);
  });

  it('takes no odd tenant id, and no failed read, for an outage', async () => {
    const other = await startServer(options);
    const { privateKey } = await other.createTenant();
    expect(await server.check(privateKey)).toBe(200);
    await other.ok(`DELETE /cxs/tenants/acme/apikeys/${privateKey.id}`);
    server.clock.advance(20);
    const odd = ['/', '//', '/system_acme', '_all', '*', '..', ' ', '%', '🔑'.repeat(63)];
    expect(tally(await server.checkAll([...odd.map((id) => basic(id, privateKey.key)), privateKey]))).toEqual(
      { 401: 10 },
    );
    expect((await server.admin('GET /cxs/tenants/%2F/audit')).status).toBe(404);

    const second = await other.addKey('acme');
    expect(await server.check(second)).toBe(200);
    server.store.tenants.read = server.store.tenants.revisions = () =>
      Promise.reject(storeUnavailable('It failed.'));
    await other.ok(`DELETE /cxs/tenants/acme/apikeys/${second.id}`);
    server.clock.advance(1);
    expect([await server.check(basic('nobody', wrongKey())), await server.check(second)]).toEqual([503, 503]);
    expect(await server.metric('keyward_store_down')).toBe(0);
  });

  it('keeps a key for an outage though another tenant changed during its first search', async () => {
    const { privateKey } = await server.createTenant();
    const search = stall(server.store.tenants, 'findHolders', 'after');
    const firstUse = server.check(privateKey);
    await search.reached;
    await server.createTenant('other');
    await server.app.get(StoreWatcher).catchUp(server.clock.elapsed(), 0);
    search.release();
    expect(await firstUse).toBe(200);
    server.store.tenants.changesSince = () => Promise.reject(storeUnavailable('It is down.'));
    server.clock.advance(10);
    expect(await server.check(privateKey)).toBe(200);
  });

  it('reads a large tenant once, however many wrong keys name it', async () => {
    const { source, key } = await largeTenant(server.hashes);
    await seed(server.store, source);
    await warmUp(server, [key]);
    const before = await reads(server);
    for (let round = 0; round < 20; round++) expect(await server.check(basic('large', wrongKey()))).toBe(401);
    expect(await reads(server)).toBe(before);
  });

  it('judges a secret that a tenant holds twice by the first of the two that passes', async () => {
    const key = hexKey();
    await seed(server.store, legacyTenant('acme', { key, keyType: 'PUBLIC' }, key));
    const passesAs = () =>
      Promise.all(
        ['any', 'private'].map(async (policy) => {
          const { status, headers } = await server.call(`GET /cxs/auth/verify/${policy}`, bearer(key));
          return headers['x-keyward-key-id'] ?? status;
        }),
      );
    await warmUp(server, [key]);
    expect(await passesAs()).toEqual(['acme-0', 'acme-1']);
    await server.ok('PUT /cxs/tenants/acme', { name: 'Read again' });
    expect(await passesAs()).toEqual(['acme-0', 'acme-1']);
    await server.ok('DELETE /cxs/tenants/acme/apikeys/acme-0');
    expect(await passesAs()).toEqual(['acme-1', 'acme-1']);
    await server.ok('DELETE /cxs/tenants/acme/apikeys/acme-1');
    expect(await passesAs()).toEqual([401, 401]);
  });

  it('notices a second holder of a secret that a tenant turns out to hold twice', async () => {
    const key = 'an-old-key-that-was-typed';
    await seed(server.store, legacyTenant('acme', { keyHash: await server.hashes.hash(key) }, key));
    await warmUp(server, [key]);
    expect(await server.app.get(ApiKeyAuthenticator).identify(key, undefined, true)).toHaveLength(2);
    await seed(server.store, legacyTenant('other', key));
    await eventually(async () => expect(await server.check(key)).toBe(401));
  });

  it('gives each key its own limits, though their scopes are the same', async () => {
    const variants = [
      {},
      { rateLimit: { limit: 1, windowSeconds: 600 } },
      { allowedIPs: ['192.0.2.1'] },
      { metadata: { plan: 'gold' } },
      {},
    ];
    const keys = await times(5, (n) => issuedKey(server.hashes, { scopes: ['read'], ...variants[n] }));
    await seed(server.store, ...keys.map(({ stored }, n) => legacyTenant(`t${n}`, stored)));
    const authenticator = server.app.get(ApiKeyAuthenticator);
    const results = [];
    for (const { key } of [...keys, ...keys]) {
      const verdict = await authenticator.check(key, undefined, { address: () => '127.0.0.1' });
      results.push(verdict.outcome === 'accepted' ? verdict.identity.metadata?.plan : verdict.outcome);
    }
    expect(results).toEqual([
      ...[undefined, undefined, 'address_refused', 'gold', undefined],
      ...[undefined, 'rate_limited', 'address_refused', 'gold', undefined],
    ]);
  });

  it('keeps within its bytes, and lets in the keys that it has had to drop', async () => {
    const small = await startServer({ ...options, cacheMb: 8 });
    const tenants = await times(7, (n) => largeTenant(server.hashes, `large${n}`));
    for (const { source } of tenants) await seed(server.store, source);
    for (const { key } of [...tenants, ...tenants]) expect(await small.check(key)).toBe(200);
    const bytes = await small.metric('keyward_cache_bytes');
    expect([bytes > 4e6, bytes <= 8e6]).toEqual([true, true]);
    expect(await small.metric('keyward_cache_hits_total')).toBe(0);
  });

  it.each([true, false])(
    'applies a revision to a tenant that was moved while it was asked for (changed: %s)',
    async (isChanged) => {
      const small = await startServer({ ...options, cacheMb: 8 });
      const large = await times(2, (n) => largeTenant(server.hashes, `large${n}`));
      await seed(server.store, ...large.map(({ source }) => source));
      const { privateKey } = await server.createTenant();
      await warmUp(small, [privateKey.key]);
      const [cache, { tenants }] = [small.app.get(TenantCache), small.store];
      // The feed is silent, so that only the revision tells of the change.
      const { changesSince } = tenants;
      tenants.changesSince = async (cursor) => ({ ...(await changesSince(cursor)), revisions: new Map() });
      if (isChanged) await server.ok(`DELETE /cxs/tenants/acme/apikeys/${privateKey.id}`);
      const before = cache.peek('acme')!;
      const reply = stall(tenants, 'revisions', 'after');
      const reload = cache.reloadAll(['acme']).catch(() => undefined);
      await reply.reached;
      await cache.reloadAll(['large0', 'large1']);
      expect([before.isCached, cache.peek('acme')?.revision]).toEqual([false, before.revision]);
      tenants.read = tenants.findHolders = () => Promise.reject(storeUnavailable('It failed.'));
      reply.release();
      await reload;
      expect(await small.check(privateKey)).toBe(isChanged ? 503 : 200);
    },
  );

  it("refuses a shared key though its first holder was evicted during the second's derivation", async () => {
    const key = 'an-old-key-that-was-typed';
    const stored = async () => ({ keyHash: await server.hashes.hash(key), maskedKey: maskOf(key) });
    await seed(server.store, legacyTenant('first', await stored()));
    await warmUp(server, [key]);
    const derivation = stall(server.hashes, 'verify', 'before');
    await seed(server.store, legacyTenant('second', await stored()));
    const cache = server.app.get(TenantCache);
    await eventually(async () => expect(cache.peek('first')!.keys[0].unsharedIn).toBeUndefined());
    const status = server.check(key);
    await derivation.reached;
    cache['tenants'].delete('first');
    derivation.release();
    expect(await status).toBe(401);
  });

  it('lets in a tenant that is larger than it is, and says so once', async () => {
    const small = await startServer({ ...options, cacheMb: 8 });
    const keys = await times(100, () => issuedKey(server.hashes, { metadata: { a: Array(1000).fill({}) } }));
    await seed(server.store, legacyTenant('huge', ...keys.map(({ stored }) => stored)));
    for (const { key } of keys.slice(0, 2)) expect(await small.check(key)).toBe(200);
    expect(small.logs.filter((line) => line.includes('larger than the cache'))).toHaveLength(1);
  });

  it('drops a tenant that is idle before an older one that is in use', async () => {
    const small = await startServer({ ...options, cacheMb: 8 });
    const [busy, ...idle] = await times(8, (n) => largeTenant(server.hashes, `large${n}`));
    for (const { source } of [busy, ...idle]) await seed(server.store, source);
    await warmUp(small, [busy.key]);
    const before = await reads(small);
    for (const { key } of idle)
      expect([await small.check(key), await small.check(busy.key)]).toEqual([200, 200]);
    expect(await reads(small)).toBe(before + idle.length);
  });

  it('writes every last use of many batches, though one write fails', async () => {
    const recorder = server.app.get(UsageRecorder);
    // One tenant has more than a batch of its own, and the others come in no order.
    const keys = Array.from({ length: 2500 }, (_, n) => ({
      tenantId: `t${n < 1200 ? 0 : (n * 7) % 10}`,
      keyId: `k${n}`,
    }));
    const written = [];
    const record = server.store.usage.record;
    let writes = 0;
    server.store.usage.record = async (uses) => {
      if (++writes === 2) throw storeUnavailable('This write is lost.');
      await record.call(server.store.usage, uses);
      written.push(...uses.map(({ keyId }) => keyId));
    };
    for (const identity of keys) recorder.note({ identity } as any, Date.now());
    await eventually(async () => {
      await recorder.flush();
      expect(written.toSorted()).toEqual(keys.map(({ keyId }) => keyId).sort());
    });
    expect(writes).toBeGreaterThan(3);
  });

  it('forgets the last use of a key whose tenant was deleted before that was written', async () => {
    const other = await startServer(options);
    const tenants = [
      await server.createTenant('here'),
      await server.createTenant('there'),
      await server.createTenant('remade'),
      await server.createTenant('remadeLater'),
      await server.createTenant('kept'),
    ];
    const flush = stall(server.store.usage, 'record', 'before');
    await server.checkAll(tenants.map((one) => one.privateKey));
    await server.ok('DELETE /cxs/tenants/here');
    for (const id of ['there', 'remadeLater', 'remade']) await other.ok(`DELETE /cxs/tenants/${id}`);
    await other.createTenant('remade');
    // This one has left the cache by the time it is made again.
    await server.app.get(TenantCache).reloadAll(['remadeLater']);
    await other.createTenant('remadeLater');
    flush.release();
    await server.app.get(UsageRecorder).flush();
    await server.stop();
    const times = await other.store.usage.read(
      tenants.map(({ id, privateKey }) => ({ tenantId: id, keyId: privateKey.id })),
    );
    expect(times).toEqual([undefined, undefined, undefined, undefined, expect.any(Number)]);
  });

  it('lets a migrated key in while a flood of wrong keys ends like it and like a key with no fingerprint', async () => {
    const { hashes } = server;
    const [migrated, unmigrated] = [hexKey().slice(4) + 'ABCD', hexKey().slice(4) + 'ABCD'];
    const stored = async (key: string) => ({ keyHash: await hashes.hash(key), maskedKey: maskOf(key) });
    const known = await stored(migrated);
    const withFingerprint = { ...known, fingerprint: hashes.fingerprint(migrated, known.keyHash) };
    await seed(
      server.store,
      legacyTenant('migrated', withFingerprint),
      legacyTenant('old', await stored(unmigrated)),
    );
    const authenticator = server.app.get(ApiKeyAuthenticator);
    const flood = (amount: number) =>
      times(amount, () =>
        authenticator.check(wrongKey().slice(0, -4) + 'ABCD', undefined, { address: () => '127.0.0.1' }),
      );

    // At its first use it goes ahead of a full queue.
    const derivation = stall(hashes, 'verify', 'before');
    const waiting = flood(50);
    await derivation.reached;
    const first = server.check(migrated);
    await eventually(async () => expect(await server.metric('keyward_slow_queue_length')).toBe(5));
    derivation.release();
    expect([await first, (await waiting).some(({ outcome }) => outcome === 'busy')]).toEqual([200, true]);

    stall(hashes, 'verify', 'before');
    void flood(10);
    for (let round = 0; round < 3; round++) await flood(3500);
    // A change to the tenant with no fingerprint has the known key searched for again.
    await server.ok('PUT /cxs/tenants/old', { name: 'changed' });
    await sleep(3 * BOUNDS.pollMs);
    server.clock.advance(10);
    expect(await server.check(migrated)).toBe(200);
  });

  it('makes a client wait whose wrong keys have had their share of derivations, and no other', async () => {
    const [looped, other] = [hexKey().slice(4) + 'ABCD', hexKey().slice(4) + '1234'];
    for (const key of [looped, other])
      await seed(
        server.store,
        legacyTenant(`t${key.slice(-4)}`, { keyHash: await server.hashes.hash(key), maskedKey: maskOf(key) }),
      );
    const patience = jest.replaceProperty(BOUNDS.vainDerivations as any, 'patienceMs', 0);
    const burst = jest.replaceProperty(BOUNDS.vainDerivations as any, 'burstMs', 0);
    const share = jest.replaceProperty(BOUNDS.vainDerivations as any, 'share', 1e-9);
    defer(() => [patience, burst, share].forEach((bound) => bound.restore()));
    const authenticator = server.app.get(ApiKeyAuthenticator);
    const outcomeOf = async (key: string, address: string) =>
      (await authenticator.check(key, undefined, { address: () => address })).outcome;
    const wrong = () => wrongKey().slice(0, -4) + 'ABCD';

    expect(await outcomeOf(wrong(), '192.0.2.1')).toBe('unknown');
    const derivations = await server.derivations();
    expect([await outcomeOf(wrong(), '192.0.2.1'), await server.derivations()]).toEqual([
      'busy',
      derivations,
    ]);
    expect([await outcomeOf(other, '192.0.2.1'), await outcomeOf(looped, '192.0.2.2')]).toEqual([
      'accepted',
      'accepted',
    ]);
  });

  it('has one deadline for all the stored keys that fit a mask', async () => {
    const patience = jest.replaceProperty(BOUNDS.slowPath as any, 'patienceMs', 500);
    defer(() => patience.restore());
    const lookalike = () => hexKey().slice(4) + 'ABCD';
    const stored = await times(2, async () => ({
      keyHash: await server.hashes.hash(lookalike()),
      maskedKey: '****ABCD',
    }));
    await seed(server.store, legacyTenant('old', ...stored));
    // The first comparison ends in time, and the second never does.
    jest
      .spyOn(server.hashes, 'verify')
      .mockResolvedValueOnce(false)
      .mockReturnValue(new Promise(() => undefined));
    expect((await server.call('GET /cxs/tenant', bearer(lookalike()))).body.code).toBe('server_busy');
  });
});

describeWith(['opensearch'], 'the cache, on OpenSearch alone', () => {
  it('lets known keys in without waiting for any read when both of two URLs freeze', async () => {
    const { options } = new Indices();
    const relays = [await startRelay(options.opensearchUrl), await startRelay(options.opensearchUrl)];
    const server = await startServer({
      ...options,
      opensearchUrl: relays.map((relay) => relay.url),
      hashIterations: 1,
    });
    const keys = await seedTenants(server, 20);
    await warmUp(server, keys);
    const misses = await server.metric('keyward_cache_misses_total');
    for (const relay of relays) relay.intercept = () => true;
    const statuses = [];
    for (let round = 0; round < 20; round++, await sleep(150))
      statuses.push(...(await server.checkAll(keys)));
    expect(tally(statuses)).toEqual({ 200: 400 });
    expect([
      await server.metric('keyward_cache_misses_total'),
      await server.metric('keyward_store_down'),
    ]).toEqual([misses, 1]);
    server.clock.advance(30);
    expect(await server.check(keys[0])).toBe(503);
    for (const relay of relays) relay.intercept = undefined;
  });

  it("notices a key's second holder on Unomi's index, though it was searched for before a refresh", async () => {
    const key = hexKey();
    const indices = await new Indices().makeUnomiIndex([legacyTenant('first', key)], {
      refresh_interval: -1,
    });
    const server = await startServer(indices.options);
    expect(await server.check(key)).toBe(200);
    await indices.call('PUT', `/${indices.tenants}/_doc/system_second`, legacyTenant('second', key));
    await eventually(async () => expect(await server.metric('keyward_feed_gaps_total')).toBe(1));
    server.clock.advance(10);
    await warmUp(server, [key]);
    await indices.call('POST', `/${indices.tenants}/_refresh`);
    await eventually(async () => expect(await server.check(key)).toBe(401));
  });

  it('follows overwritten writes and deletions on five shards with no gap', async () => {
    const indices = await new Indices().makeUnomiIndex([]);
    const server = await startServer({ ...indices.options, hashIterations: 1 });
    await server.store.maintenance.adopt();
    await seedTenants(server, 6);
    const { cursor } = await server.store.tenants.changesSince(undefined);
    for (const id of ['t0', 't1', 't2', 't3']) {
      await server.ok(`PUT /cxs/tenants/${id}`, { name: 'changed' });
      await server.ok(`DELETE /cxs/tenants/${id}`);
    }
    expect([...(await server.store.tenants.changesSince(cursor)).revisions!.keys()].sort()).toEqual([
      't0',
      't1',
      't2',
      't3',
    ]);
  });

  it('holds a revocation, and sees no outage, while the index of traces does not answer', async () => {
    const { options } = new Indices();
    const relay = await startRelay(options.opensearchUrl);
    const through = { ...options, opensearchUrl: relay.url };
    const [server, other] = [await startServer(through), await startServer(through)];
    const { privateKey } = await other.createTenant();
    await other.createTenant('doomed');
    expect(await server.check(privateKey)).toBe(200);
    relay.intercept = ({ line }) => line.includes('-changes/');
    await other.ok('DELETE /cxs/tenants/doomed');
    await other.ok(`DELETE /cxs/tenants/acme/apikeys/${privateKey.id}`);
    await sleep(1000);
    expect([await server.check(privateKey), await server.metric('keyward_store_down')]).toEqual([401, 0]);
    expect(await server.metric('keyward_feed_gaps_total')).toBeGreaterThan(0);
  });

  it('drops all that it holds when the index is made anew with the same revisions', async () => {
    const [old, replacement] = [hexKey(), hexKey()];
    const indices = await new Indices().makeUnomiIndex([legacyTenant('acme', old)]);
    const server = await startServer(indices.options);
    expect(await server.check(old)).toBe(200);
    const poll = stall(server.store.tenants, 'changesSince', 'before');
    await poll.reached;
    await indices.call('DELETE', `/${indices.tenants}`);
    await indices.makeUnomiIndex([legacyTenant('acme', replacement)]);
    poll.release();
    await eventually(async () => expect(await server.checkAll([old, replacement])).toEqual([401, 200]));
  });
});
