import { ADMIN, basic, bearer, brief, keyOf, tally, times } from '../support/client';
import { hexKey, legacyTenant, wrongKey } from '../support/fixtures';
import { eventually, sleep } from '../support/processes';
import { markOf, seed, startServer, type TestServer } from '../support/server';
import { describeOnEachStore } from '../support/stores';

const KEYS = '/cxs/tenants/acme/apikeys';
const DAY = 86_400;

describeOnEachStore("a key's life", (newStore) => {
  let options: object;
  let server: TestServer;
  let acme: Awaited<ReturnType<TestServer['createTenant']>>;
  const listed = async (id: string) => (await server.ok(`GET ${KEYS}`)).find((key: any) => key.itemId === id);
  const rotate = async (id: string, graceSeconds?: number) =>
    keyOf(await server.ok(`POST ${KEYS}/${id}/rotate`, { graceSeconds }));

  beforeEach(async () => {
    options = { ...newStore(), trustedProxies: '127.0.0.1, 10.0.0.0/8' };
    server = await startServer(options);
    acme = await server.createTenant();
  });

  it('lets a client move to the successor under steady traffic with no failure, and ends the old key on time', async () => {
    const node = await startServer(options);
    let current = acme.privateKey;
    let isRunning = true;
    const statuses: number[] = [];
    const traffic = times(4, async () => {
      while (isRunning) statuses.push(await node.check(current));
    });
    const successor = await rotate(current.id, 3);
    const endsAt = Date.parse((await listed(current.id)).expirationDate);
    await sleep(1000);
    current = successor;
    // The date that is shown is cut to whole seconds.
    for (let refusedAt; !refusedAt; await sleep(50)) {
      const [sentAt, status] = [Date.now(), await node.check(acme.privateKey)];
      if (status === 200) expect(sentAt).toBeLessThan(endsAt + 1000);
      else expect((refusedAt = Date.now())).toBeGreaterThanOrEqual(endsAt);
    }
    isRunning = false;
    await traffic;
    expect(new Set(statuses)).toEqual(new Set([200]));
  });

  it('passes name, limits and length of life to the successor, and never lengthens the old key', async () => {
    const fields = {
      name: 'billing',
      scopes: ['a'],
      allowedIPs: ['127.0.0.0/8'],
      rateLimit: { limit: 50, windowSeconds: 1 },
    };
    const old = await server.ok(`POST ${KEYS}?type=PRIVATE&validityDays=10&keepExisting=true`, fields);
    server.clock.advance(9 * DAY);
    const successor = await rotate(old.apiKey.itemId, 30 * DAY);
    const { creationDate, expirationDate, ...inherited } = await listed(successor.id);
    expect(inherited).toMatchObject(fields);
    expect(Date.parse(expirationDate) - Date.parse(creationDate)).toBe(10 * DAY * 1000);
    expect(await listed(old.apiKey.itemId)).toMatchObject({
      expirationDate: old.apiKey.expirationDate,
      successorId: successor.id,
    });
    server.clock.advance(DAY);
    expect(await server.checkAll([old, successor, acme.privateKey])).toEqual([401, 200, 200]);
  });

  it('has one successor after ten parallel rotations, and no rotation undoes a revocation', async () => {
    const other = await startServer(options);
    const replies = await times(10, (n) =>
      (n % 2 ? server : other).admin(`POST ${KEYS}/${acme.privateKey.id}/rotate`, { graceSeconds: 60 }),
    );
    expect(tally(replies.map(brief))).toEqual({ '200': 1, '409 key_has_successor': 9 });
    for (let round = 0; round < 5; round++) {
      const key = await server.addKey('acme');
      await Promise.all([
        server.admin(`POST ${KEYS}/${key.id}/rotate`, { graceSeconds: 60 }),
        other.ok(`DELETE ${KEYS}/${key.id}`),
      ]);
      expect([(await listed(key.id)).revoked, await other.check(key)]).toEqual([true, 401]);
    }
  });

  it('can be changed, cleared and revoked, and not changed once it has ended', async () => {
    const { id } = acme.privateKey;
    const changed = await server.ok(`PATCH ${KEYS}/${id}`, {
      name: 'n',
      scopes: ['a'],
      expirationDate: '2090-01-01T02:00:00+02:00',
    });
    expect(changed).toMatchObject({ name: 'n', scopes: ['a'], expirationDate: '2090-01-01T00:00:00Z' });
    const cleared = await server.ok(`PATCH ${KEYS}/${id}`, { scopes: null, expirationDate: null });
    expect([cleared.name, cleared.scopes, cleared.expirationDate]).toEqual(['n', undefined, undefined]);
    const replies = [
      await server.admin(`DELETE ${KEYS}/${id}`),
      await server.admin(`DELETE ${KEYS}/${id}`),
      await server.admin(`PATCH ${KEYS}/${id}`, { name: 'x' }),
      await server.admin(`POST ${KEYS}/${id}/rotate`),
      await server.admin(`DELETE ${KEYS}/unknown`),
    ];
    expect(replies.map(brief)).toEqual(['204', '204', '409 key_ended', '409 key_ended', '404 key_not_found']);
  });

  it('ends when someone presents it as leaked, unless it is public', async () => {
    const shared = hexKey();
    await seed(server.store, legacyTenant('one', shared), {
      ...legacyTenant('two', shared),
      status: 'SUSPENDED',
    });
    for (const key of [acme.privateKey.key, acme.publicKey.key, shared, wrongKey(), '']) {
      const { status, text } = await server.call('POST /cxs/apikeys/revoke', {}, { key });
      expect([status, text]).toEqual([202, '']);
    }
    expect(
      await server.checkAll([acme.privateKey, acme.publicKey, basic('one', shared), basic('two', shared)]),
    ).toEqual([401, 200, 401, 401]);
    const flood = await times(60, () => server.call('POST /cxs/apikeys/revoke', {}, { key: 'unomi_v1_' }));
    expect(tally(flood.map(brief))).toEqual({ '202': 55, '429 rate_limited': 5 });
  });

  it('is bound to its scopes, with none for a public key and all for a bare private one', async () => {
    const keys = [
      acme.privateKey,
      acme.publicKey,
      await server.addKey('acme', { scopes: ['a', 'b:c'] }, 'PUBLIC'),
      await server.addKey('acme', { scopes: [] }),
    ];
    const under = (policy: string) =>
      Promise.all(
        keys.map(({ key }) =>
          server
            .call(`GET /cxs/auth/verify/${policy}`, bearer(key))
            .then((reply) => reply.headers['x-keyward-scopes'] ?? reply.status),
        ),
      );
    expect(await under('any')).toEqual(['*', '-', 'a,b:c', '-']);
    expect(await under('any,b:c,a')).toEqual(['*', 403, 'a,b:c', 403]);
    expect(await under('any,a,b')).toEqual(['*', 403, 403, 403]);
    expect(await under('private')).toEqual(['*', 401, 401, '-']);
  });

  it('is bound to its addresses, and believes X-Forwarded-For only from trusted proxies', async () => {
    const { key } = await server.addKey('acme', { allowedIPs: ['203.0.113.0/24', '2001:db8::/32'] });
    const from = (hops: string) => ({ ...bearer(key), 'X-Forwarded-For': hops });
    const allowed = [
      '203.0.113.7',
      '::ffff:203.0.113.7',
      '2001:db8::1',
      '198.51.100.1, 203.0.113.7, 10.0.0.1',
    ];
    const refused = ['198.51.100.1', '203.0.113.7, 198.51.100.1', '203.0.113.7, nonsense', '2001:db9::1', ''];
    expect(await server.checkAll([...allowed, ...refused].map(from))).toEqual([
      ...allowed.map(() => 200),
      ...refused.map(() => 403),
    ]);
    const untrusting = await startServer({ ...options, trustedProxies: undefined });
    expect(brief(await untrusting.call('GET /cxs/tenant', from('203.0.113.7')))).toBe('403 address_refused');
  });

  it('lets exactly 10 of 50 parallel calls through a limit of 10, over every entry point', async () => {
    const { key } = await server.addKey('acme', { rateLimit: { limit: 10, windowSeconds: 600 } });
    const replies = await times(50, (n) =>
      server.call(n % 2 ? 'GET /cxs/tenant' : 'GET /cxs/auth/verify/any', bearer(key)),
    );
    expect(tally(replies.map(brief))).toEqual({ '200': 10, '429 rate_limited': 40 });
    for (const { headers } of replies.filter((reply) => !reply.ok))
      expect(Number(headers['retry-after'])).toBeGreaterThan(500);
    const { body, headers } = await server.graphql('{ currentTenant { keyId } }', bearer(key));
    expect([body.errors[0].extensions.status, Number(headers['retry-after']) > 500]).toEqual([429, true]);
  });

  it('shows its last use, which is written later and apart from the tenant', async () => {
    const mark = await markOf(server.store);
    server.clock.advance(DAY);
    await server.check(acme.privateKey);
    await server.ok(`POST ${KEYS}/validate`, { key: acme.publicKey.key }, ADMIN);
    await eventually(async () =>
      expect(Date.parse((await listed(acme.privateKey.id)).lastUsedDate)).toBeGreaterThan(
        Date.now() + DAY * 900,
      ),
    );
    expect(await listed(acme.publicKey.id)).not.toHaveProperty('lastUsedDate');

    await server.check(acme.publicKey);
    await server.stop();
    server = await startServer(options);
    expect(await listed(acme.publicKey.id)).toHaveProperty('lastUsedDate');
    expect(await markOf(server.store)).toBe(mark);
  });

  it('is one of at most 100 live keys, and of the latest 100 ended ones', async () => {
    const ended = (n: number) => ({ revoked: true, lastModificationDate: 1_000_000 - n });
    await seed(
      server.store,
      legacyTenant('acme', ...Array.from({ length: 200 }, (_, n) => (n < 100 ? ended(n) : {}))),
    );
    expect(brief(await server.admin(`POST ${KEYS}?type=PUBLIC`))).toBe('409 key_limit_reached');
    expect(brief(await server.admin(`POST ${KEYS}/acme-100/rotate`, { graceSeconds: 1 }))).toBe(
      '409 key_limit_reached',
    );
    await rotate('acme-100');
    expect(await server.ok(`GET ${KEYS}`)).toHaveLength(200);
    expect([await listed('acme-99'), (await listed('acme-0')).revoked]).toEqual([undefined, true]);
  });
});
