import { maskOf } from '@keyward/api';
import { AdministratorAuthenticator } from '@keyward/services-common';
import { basic, bearer, brief, tally, times } from '../support/client';
import { hexKey, legacyTenant, wrongKey } from '../support/fixtures';
import { eventually } from '../support/processes';
import { seed, stall, startServer, storedSource, type TestServer } from '../support/server';
import { describeOnEachStore } from '../support/stores';

const OTHER_SECRET = { fingerprintSecret: 'another secret, and quite long enough' };

describeOnEachStore('fingerprints and the slow path', (newStore) => {
  let options: object;
  let server: TestServer;

  /** What is stored of a key that has a hash and no fingerprint. */
  const hashed = async (key: string) => ({ keyHash: await server.hashes.hash(key), maskedKey: maskOf(key) });
  async function seedHashed(id: string, key = wrongKey()) {
    await seed(server.store, legacyTenant(id, await hashed(key)));
    return key;
  }
  async function derivationsIn(work: () => Promise<unknown>, on = server) {
    const before = await on.derivations();
    await work();
    return (await on.derivations()) - before;
  }
  const fingerprintOf = async (id: string) => (await storedSource(server.store, id)).apiKeys[0].fingerprint;

  beforeEach(async () => {
    options = newStore();
    server = await startServer(options);
  });

  it('spend no derivation on an issued key, or on a wrong one, even if it ends alike', async () => {
    const { privateKey } = await server.createTenant();
    const tail = privateKey.key.slice(-4);
    const lookalike = wrongKey().slice(0, -4) + tail;
    const spent = await derivationsIn(async () => {
      expect(
        await server.checkAll([lookalike, basic('acme', lookalike), 'unomi_v1_short', 'x'.repeat(513)]),
      ).toEqual([401, 401, 401, 401]);
      expect(tally(await times(50, () => server.check(wrongKey())))).toEqual({ 401: 50 });
    });
    await seedHashed('legacy', hexKey().slice(4) + tail);
    expect([
      spent,
      await derivationsIn(async () => expect(await server.check(privateKey)).toBe(200)),
    ]).toEqual([0, 0]);
  });

  it('lock nobody out when the secret changes, and take the slow path once', async () => {
    const { publicKey, privateKey } = await server.createTenant();
    const { headers } = await server.admin('GET /cxs/tenants/acme');
    for (const derivations of [2, 0]) {
      await server.stop();
      server = await startServer({ ...options, ...OTHER_SECRET });
      expect(await server.checkAll([publicKey, basic('acme', privateKey.key), wrongKey()])).toEqual([
        200, 200, 401,
      ]);
      expect(await server.derivations()).toBe(derivations);
    }
    expect((await server.admin('GET /cxs/tenants/acme')).headers.etag).toBe(headers.etag);
  });

  it('keep the generated password working when the secret changes', async () => {
    const unset = { ...options, adminPassword: undefined };
    const login = basic(
      'admin',
      (await (await startServer(unset)).app.get(AdministratorAuthenticator).ensurePassword())!,
    );
    const changed = await startServer({ ...unset, ...OTHER_SECRET });
    expect((await changed.call('GET /cxs/tenants', basic('admin', 'wrong'))).status).toBe(401);
    expect(
      tally(await times(20, async () => (await changed.call('GET /cxs/tenants', login)).status)),
    ).toEqual({ 200: 20 });
    expect((await changed.call('GET /metrics', login)).text).toContain(
      'keyward_pbkdf2_derivations_total 2\n',
    );
  });

  it('settle, with a warning, between two nodes whose secrets differ', async () => {
    const other = await startServer({ ...options, ...OTHER_SECRET });
    const { publicKey } = await server.createTenant();
    await other.check(publicKey);
    await eventually(async () => expect((await fingerprintOf('acme')).secretId).toBe(other.hashes.secretId));
    await server.check(publicKey);
    await eventually(async () => expect((await fingerprintOf('acme')).secretId).toBe(server.hashes.secretId));
    const mark = await server.store.tenants.revisions(['acme']);
    for (const node of [other, server, other, server]) {
      node.clock.advance(10);
      expect(await derivationsIn(async () => expect(await node.check(publicKey)).toBe(200), node)).toBe(0);
    }
    await other.stop();
    expect(await server.store.tenants.revisions(['acme'])).toEqual(mark);
    expect(other.logs.join()).toContain('another secret');
  });

  it('count only for the hash that they were made with', async () => {
    const { publicKey } = await server.createTenant();
    const replacement = wrongKey();
    const source = await storedSource(server.store, 'acme');
    Object.assign(source.apiKeys[0], await hashed(replacement));
    await seed(server.store, source);
    expect(await server.checkAll([publicKey, replacement])).toEqual([401, 200]);
  });

  it('share one derivation among 200 first uses, and then save the fingerprint', async () => {
    const key = await seedHashed('legacy');
    expect(
      await derivationsIn(async () =>
        expect(tally(await times(200, () => server.check(key)))).toEqual({ 200: 200 }),
      ),
    ).toBe(1);
    await eventually(async () =>
      expect((await fingerprintOf('legacy')).value).toBe(server.hashes.digest(key)),
    );
  });

  it('stay in memory for a key that could be guessed', async () => {
    const key = await seedHashed('legacy', 'guessable');
    expect(await server.check(basic('legacy', `${key}\0`))).toBe(401);
    expect(
      await derivationsIn(async () =>
        expect([await server.check(key), await server.check(basic('legacy', key))]).toEqual([200, 200]),
      ),
    ).toBe(1);
    await server.stop();
    server = await startServer(options);
    expect(await fingerprintOf('legacy')).toBeUndefined();
  });

  it('refuse a key that two tenants hold, even once one of them has its fingerprint', async () => {
    const key = await seedHashed('first', hexKey());
    expect(await server.check(key)).toBe(200);
    await eventually(async () => expect(await fingerprintOf('first')).toBeDefined());
    await seedHashed('second', key);
    await eventually(async () => expect(await server.check(key)).toBe(401));
    expect(await server.checkAll([basic('first', key), basic('second', key)])).toEqual([200, 200]);
  });

  it('answer 503 on overflow, and hold up no known key, change or health check', async () => {
    const key = await seedHashed('legacy');
    const [bystander, { privateKey }] = [await seedHashed('bystander'), await server.createTenant()];
    const lookalike = () => server.call('GET /cxs/tenant', bearer(wrongKey().slice(0, -4) + key.slice(-4)));
    const derivation = stall(server.hashes, 'verify', 'before');
    const flood = Array.from({ length: 30 }, lookalike);
    await derivation.reached;
    const overflow = await Promise.race(flood);
    expect([brief(overflow), overflow.headers['retry-after']]).toEqual(['503 server_busy', '1']);
    expect(await server.metric('keyward_slow_queue_length')).toBe(4);

    const waiting = server.check(bystander);
    expect(await server.checkAll([privateKey, await server.addKey('acme')])).toEqual([200, 200]);
    expect((await server.call('GET /health/ready')).status).toBe(200);
    derivation.release();
    expect(Object.keys(tally((await Promise.all(flood)).map(brief))).sort()).toEqual([
      '401 credential_invalid',
      '503 server_busy',
    ]);
    expect([await waiting, await server.check(key)]).toEqual([200, 200]);
  });

  describe.each([
    ['revoked', 'DELETE /cxs/tenants/legacy/apikeys/legacy-0', [true]],
    ['deleted', 'DELETE /cxs/tenants/legacy', undefined],
  ])('leave a key %s', (_state, ending, revoked) => {
    it.each<[string, () => [object, string]]>([
      ['slow check', () => [server.hashes, 'verify']],
      ['fingerprint save', () => [server.store.tenants, 'write']],
      ['usage flush', () => [server.store.usage, 'record']],
    ])('while its %s is under way', async (step, target) => {
      const other = await startServer(options);
      const key = await seedHashed('legacy');
      const work = stall(...target(), 'before');
      const firstUse = server.check(key);
      await work.reached;
      await (step === 'slow check' ? server : other).ok(ending);
      work.release();
      expect(await firstUse).toBe(step === 'slow check' ? 401 : 200);
      await server.stop();
      expect(await other.check(key)).toBe(401);
      expect((await storedSource(other.store, 'legacy'))?.apiKeys.map((one: any) => one.revoked)).toEqual(
        revoked,
      );
    });
  });
});
