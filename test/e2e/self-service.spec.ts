import { bearer, brief } from '../support/client';
import { stall, startServer, type TestServer } from '../support/server';
import { describeOnEachStore } from '../support/stores';

const OWN = '/cxs/tenant/apikeys';
const CREATE = `POST ${OWN}?type=PRIVATE&keepExisting=true`;
const WIDENING = '403 access_widening';
const LIMITS = {
  scopes: ['keys:manage', 'read'],
  allowedIPs: ['127.0.0.0/24'],
  rateLimit: { limit: 1000, windowSeconds: 60 },
  expirationDate: '2090-01-01T00:00:00Z',
};
const WIDER = [
  { scopes: null },
  { scopes: ['read', 'write'] },
  { allowedIPs: null },
  { allowedIPs: ['127.0.0.0/23'] },
  { allowedIPs: ['127.0.0.1', '::/0'] },
  { rateLimit: null },
  { rateLimit: { limit: 1001, windowSeconds: 3600 } },
  { rateLimit: { limit: 100, windowSeconds: 1 } },
  { expirationDate: null },
  { expirationDate: '2090-01-01T00:00:01Z' },
];

describeOnEachStore("a tenant's own routes", (newStore) => {
  let options: object;
  let server: TestServer;
  let acme: Awaited<ReturnType<TestServer['createTenant']>>;
  let manager: { id: string; key: string };
  const asManager = (route: string, body?: object) => server.call(route, bearer(manager.key), body);

  beforeEach(async () => {
    options = newStore();
    server = await startServer(options);
    acme = await server.createTenant();
    manager = await server.addKey('acme', LIMITS);
  });

  it('let a key make, change, rotate and revoke narrower keys, which outlive it', async () => {
    const narrower = {
      ...LIMITS,
      scopes: ['read'],
      allowedIPs: ['::ffff:127.0.0.1'],
      rateLimit: { limit: 5, windowSeconds: 1 },
    };
    const { apiKey } = (await asManager(CREATE, narrower)).body;
    expect(apiKey.createdBy).toBe(manager.id);
    expect((await asManager(`PATCH ${OWN}/${apiKey.itemId}`, { name: 'child' })).body.name).toBe('child');
    const successor = (await asManager(`POST ${OWN}/${apiKey.itemId}/rotate`)).body;
    expect(brief(await asManager(`DELETE ${OWN}/${manager.id}`))).toBe('204');
    expect(await server.checkAll([manager, successor])).toEqual([401, 200]);
  });

  it('let no key make a wider key, or widen itself', async () => {
    for (const wider of WIDER) {
      expect([wider, brief(await asManager(CREATE, { ...LIMITS, ...wider }))]).toEqual([wider, WIDENING]);
      expect([wider, brief(await asManager(`PATCH ${OWN}/${manager.id}`, wider))]).toEqual([wider, WIDENING]);
    }
    expect(await server.ok(`GET ${OWN}`, undefined, bearer(manager.key))).toHaveLength(3);
  });

  it('let no key change, replace, rotate or revoke a wider key', async () => {
    const wide = `${OWN}/${acme.privateKey.id}`;
    const replies = [
      await asManager(`PATCH ${wide}`, LIMITS),
      await asManager(`POST ${OWN}?type=PRIVATE`, LIMITS),
      await asManager(`POST ${wide}/rotate`),
      await asManager(`DELETE ${wide}`),
    ];
    expect(replies.map(brief)).toEqual([WIDENING, WIDENING, WIDENING, WIDENING]);
    expect(await server.checkAll([acme.privateKey, manager])).toEqual([200, 200]);
  });

  it('end a successor no later than the key that asked for it', async () => {
    server.clock.advance(86_400);
    const { body } = await asManager(`POST ${OWN}/${manager.id}/rotate`, { graceSeconds: 60 });
    expect(body.apiKey.expirationDate).toBe(LIMITS.expirationDate);
    expect(brief(await asManager(`DELETE ${OWN}/${body.apiKey.itemId}`))).toBe(WIDENING);
  });

  it("do not find another tenant's key", async () => {
    const { privateKey } = await server.createTenant('other');
    const theirs = `${OWN}/${privateKey.id}`;
    for (const route of [`PATCH ${theirs}`, `POST ${theirs}/rotate`, `DELETE ${theirs}`]) {
      expect(brief(await server.call(route, bearer(acme.privateKey.key), {}))).toBe('404 key_not_found');
    }
  });

  it.each([
    ['revoked', () => [`DELETE /cxs/tenants/acme/apikeys/${manager.id}`], '401 credential_invalid'],
    [
      'narrowed',
      () => [`PATCH /cxs/tenants/acme/apikeys/${manager.id}`, { scopes: ['read'] }],
      '403 scope_missing',
    ],
  ])(
    'make no key for a key that is %s while the new one is being hashed',
    async (_state, change: any, refusal) => {
      const other = await startServer(options);
      const hashing = stall(server.hashes, 'hash', 'after');
      const asking = asManager(CREATE, LIMITS);
      await hashing.reached;
      await other.ok(...(change() as [string]));
      hashing.release();
      expect(brief(await asking)).toBe(refusal);
      expect(await server.ok('GET /cxs/tenants/acme/apikeys')).toHaveLength(3);
    },
  );
});
