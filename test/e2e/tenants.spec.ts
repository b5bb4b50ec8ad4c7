import { basic, bearer, brief, keyOf, publicHeader, tally, times } from '../support/client';
import { hexKey, keysOnDisk, legacyTenant, wrongKey } from '../support/fixtures';
import { seed, startServer, storedSource, type TestServer } from '../support/server';
import { describeOnEachStore } from '../support/stores';

const DATE = expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/);

describeOnEachStore('tenants', (newStore) => {
  let options: Record<string, any>;
  let server: TestServer;

  beforeEach(async () => {
    options = newStore();
    server = await startServer(options);
  });

  it('go through generation, storage, restart, update, authentication and rotation', async () => {
    const created = await server.admin('POST /cxs/tenants', {
      requestedId: 'acme',
      name: 'Acme',
      properties: { plan: 'gold' },
    });
    const { createdKeys, ...tenant } = created.body;
    const dates = { creationDate: DATE, lastModificationDate: DATE };
    expect(created.headers['cache-control']).toBe('no-store');
    expect(tenant).toEqual({
      ...{
        itemId: 'acme',
        itemType: 'tenant',
        tenantId: 'system',
        version: 1,
        name: 'Acme',
        status: 'ACTIVE',
        ...dates,
      },
      ...{
        properties: { plan: 'gold' },
        restrictedEventTypes: [],
        authorizedIPs: [],
        createdBy: 'admin',
        lastModifiedBy: 'admin',
      },
      apiKeys: ['PUBLIC', 'PRIVATE'].map((keyType, position) => ({
        ...{
          itemId: expect.stringMatching(/^[0-9a-f-]{36}$/),
          itemType: 'apiKey',
          keyType,
          revoked: false,
          createdBy: 'admin',
          ...dates,
        },
        maskedKey: `unomi_v1_****${createdKeys[position].plainTextKey.slice(-4)}`,
      })),
    });
    const [publicKey, privateKey] = createdKeys.map(keyOf);
    const stored = await storedSource(server.store, 'acme');
    expect(await server.hashes.verify(privateKey.key, stored.apiKeys[1].keyHash)).toBe(true);
    expect(JSON.stringify(stored)).not.toContain(privateKey.key.slice(9, 40));

    await server.stop();
    server = await startServer(options);
    expect(await server.ok('GET /cxs/tenants/acme')).toEqual(tenant);
    await server.ok('PUT /cxs/tenants/acme', { name: 'Renamed' });
    expect(
      await server.checkAll([publicHeader(publicKey.key), basic('acme', privateKey.key), wrongKey()]),
    ).toEqual([200, 200, 401]);
    expect(await server.derivations()).toBe(0);

    const successor = await server.ok('POST /cxs/tenants/acme/apikeys?type=PRIVATE');
    expect(await server.checkAll([privateKey, successor, publicKey])).toEqual([401, 200, 200]);
    expect(keysOnDisk(options.dataDir, [publicKey.key, privateKey.key, successor.key])).toEqual([]);
  });

  it('keep their keys through any PUT, and gain none', async () => {
    const { privateKey } = await server.createTenant('acme', { description: 'old' });
    const tenant = await server.ok('GET /cxs/tenants/acme');
    const madeUp = [wrongKey(), hexKey()];
    const forged = legacyTenant('acme', { keyHash: await server.hashes.hash(madeUp[0]) }, madeUp[1]).apiKeys;
    for (const apiKeys of [tenant.apiKeys, undefined, null, forged]) {
      const reply = await server.ok('PUT /cxs/tenants/acme', {
        ...tenant,
        name: 'New',
        apiKeys,
        createdBy: 'me',
        version: 9,
      });
      expect(reply).toMatchObject({ name: 'New', apiKeys: tenant.apiKeys, createdBy: 'admin', version: 2 });
      expect(await server.checkAll([privateKey, ...madeUp.map((key) => basic('acme', key))])).toEqual([
        200, 401, 401,
      ]);
    }
  });

  it('lose the fields that a PUT leaves out, but not their status', async () => {
    const { privateKey } = await server.createTenant('acme', { description: 'old' });
    await server.ok('PUT /cxs/tenants/acme', { status: 'SUSPENDED', authorizedIPs: ['203.0.113.0/24'] });
    const tenant = await server.ok('PUT /cxs/tenants/acme', { name: 'New' });
    expect([tenant.status, tenant.description, tenant.authorizedIPs]).toEqual(['SUSPENDED', undefined, []]);
    expect(brief(await server.call('GET /cxs/tenant', bearer(privateKey.key)))).toBe('403 tenant_inactive');
    await server.ok('PUT /cxs/tenants/acme', { status: 'ACTIVE', authorizedIPs: ['203.0.113.0/24'] });
    expect(await server.check(privateKey)).toBe(200);
  });

  it('honour If-Match and itemId, and can be deleted', async () => {
    const { privateKey } = await server.createTenant();
    const ifMatch = { 'If-Match': (await server.admin('GET /cxs/tenants/acme')).headers.etag };
    const replies = [
      await server.admin('PUT /cxs/tenants/acme', { name: 'a' }, ifMatch),
      await server.admin('PUT /cxs/tenants/acme', { name: 'b' }, ifMatch),
      await server.admin('DELETE /cxs/tenants/acme', undefined, ifMatch),
      await server.admin('PUT /cxs/tenants/acme', { itemId: 'other' }),
      await server.admin('PUT /cxs/tenants/acme'),
      await server.admin('DELETE /cxs/tenants/acme'),
      await server.admin('DELETE /cxs/tenants/acme'),
      await server.admin('PUT /cxs/tenants/acme', {}),
    ];
    expect(replies.map(brief).join(', ')).toBe(
      '200, 412 version_stale, 412 version_stale, 400 tenant_id_invalid, 400 input_invalid, 204, 404 tenant_not_found, 404 tenant_not_found',
    );
    expect(await server.check(privateKey)).toBe(401);
  });

  it('are made once by ten parallel creations', async () => {
    const replies = await times(10, () => server.admin('POST /cxs/tenants', { requestedId: 'acme' }));
    expect(tally(replies.map(brief))).toEqual({ '200': 1, '400 tenant_id_taken': 9 });
    expect(await server.checkAll(replies.find((reply) => reply.ok)!.body.createdKeys)).toEqual([200, 200]);
  });

  it('give their properties back exactly', async () => {
    const samples = [
      '{"constructor":{"prototype":1},"toString":"x","__proto__":{"polluted":true},"keyHash":"mine"}',
      '{"x":1}',
      '{"x":{"y":[null,"é"]},"":0,"a..b":1}',
      JSON.stringify(Object.fromEntries(Array.from({ length: 1500 }, (_, n) => [`p${n}`, n]))),
    ];
    for (const [n, properties] of samples.entries()) {
      expect(
        (await server.admin('POST /cxs/tenants', `{"requestedId":"t${n}","properties":${properties}}`))
          .status,
      ).toBe(200);
      await server.addKey(`t${n}`);
    }
    const { text } = await server.admin('GET /cxs/tenants');
    for (const properties of samples) expect(text).toContain(`"properties":${properties}`);
    expect(({} as any).polluted).toBeUndefined();
  });

  it('are listed whole or in pages, with a damaged one reported and left out', async () => {
    const ids = Array.from({ length: 450 }, (_, n) => `t${String(n).padStart(3, '0')}`);
    const [good, bad] = [hexKey(), hexKey()];
    expect(await server.ok('GET /cxs/tenants')).toEqual([]);
    await seed(
      server.store,
      ...ids.map((id) => legacyTenant(id)),
      { ...legacyTenant('t000-bad', bad), status: 'ODD' },
      legacyTenant('zz', good),
    );
    expect((await server.ok('GET /cxs/tenants')).map((tenant: any) => tenant.itemId)).toEqual([...ids, 'zz']);

    const pages = [];
    for (let path: string | undefined = '/cxs/tenants?prefix=t00&limit=4'; path;) {
      const { body, headers } = await server.admin(`GET ${path}`);
      pages.push(body.map((tenant: any) => tenant.itemId));
      path = /^<(.*)>; rel="next"$/.exec(headers.link)?.[1];
    }
    expect(pages).toEqual([ids.slice(0, 4), ids.slice(4, 8), ids.slice(8, 10)]);
    expect(await server.checkAll([good, bad])).toEqual([200, 401]);
    expect(server.logs.join()).toMatch(/"tenantId":"t000-bad".*damaged/);
    expect(brief(await server.admin('GET /cxs/tenants/t000-bad'))).toBe('409 tenant_damaged');
    expect(brief(await server.admin('DELETE /cxs/tenants/t000-bad'))).toBe('204');
  });

  it('have their plaintext hashed by any write, and keep unknown fields', async () => {
    const keys = [hexKey(), 'a short key'];
    await seed(server.store, {
      ...legacyTenant('old', keys[0], { key: keys[1], extra: 1 }),
      resourceQuota: { max: 4 },
      privateApiKey: keys[0],
    });
    await server.ok('PUT /cxs/tenants/old', { name: 'New' });
    const stored = await storedSource(server.store, 'old');
    expect(stored).toMatchObject({
      resourceQuota: { max: 4 },
      apiKeys: [{ fingerprint: {} }, { maskedKey: '****', extra: 1 }],
    });
    expect(await server.checkAll(keys)).toEqual([200, 200]);
    expect(stored.apiKeys[1]).not.toHaveProperty('fingerprint');
    for (const key of keys) expect(JSON.stringify(stored)).not.toContain(key);
  });
});

describe('bad input', () => {
  let server: TestServer;
  beforeAll(async () => {
    server = await startServer();
    await server.createTenant();
  });

  it.each(['a', 'x'.repeat(33), '-ab', 'ab_', 'a b', 'é1', 'ab\n', 'SyStEm', 12, null, undefined])(
    'the tenant id %j is refused',
    async (requestedId) => {
      expect((await server.admin('POST /cxs/tenants', { requestedId })).body).toEqual({
        errorMessage: 'badRequest',
        code: 'tenant_id_invalid',
        message: expect.stringContaining('requestedId'),
      });
    },
  );

  const CREATE = 'POST /cxs/tenants/acme/apikeys?type=PRIVATE';
  it.each<[string, object | string | undefined, RegExp]>([
    ...['-1', '1.5', 'abc', '1e308', '', '1&validityDays=2'].map((days): any => [
      `${CREATE}&validityDays=${days}`,
      undefined,
      /validityDays must be a whole number from 0/,
    ]),
    ...['2040-02-30T00:00:00Z', '2020-01-01T00:00:00Z', '2040-01-01T00:00:00', '2040-01-01', 1].map(
      (expirationDate): any => [CREATE, { expirationDate }, /expirationDate must be .*zone, such as/],
    ),
    [`${CREATE}&validityDays=1`, { expirationDate: '2040-01-01T00:00:00Z' }, /not both/],
    [`${CREATE}&validitydays=1`, undefined, /"validitydays" is not known/],
    [`${CREATE}&keepExisting=yes`, undefined, /keepExisting must be true or false/],
    ['POST /cxs/tenants/acme/apikeys', undefined, /type must be one of PUBLIC, PRIVATE/],
    [CREATE, { scope: ['a'] }, /"scope" is not known/],
    [CREATE, { scopes: ['ok', '1st'] }, /scopes\[1\] must be 1 to 64 letters/],
    [CREATE, { allowedIPs: ['10.0.0.0/33'] }, /allowedIPs\[0\] must be an address/],
    [CREATE, { allowedIPs: [] }, /allowedIPs must not be empty/],
    [CREATE, { rateLimit: { limit: 0, windowSeconds: 1 } }, /rateLimit.limit must be/],
    [CREATE, '[]', /must be a JSON object/],
    [CREATE, '{"name":', /not valid JSON/],
    [
      'POST /cxs/tenants/acme/apikeys/any/rotate',
      { graceSeconds: 2_592_001 },
      /graceSeconds must be .* 2592000/,
    ],
    ['POST /cxs/tenants/acme/apikeys/any/rotate?graceSeconds=60', undefined, /in a JSON body/],
    ['PUT /cxs/tenants/acme', { status: 'GONE' }, /status must be one of ACTIVE/],
    ['PUT /cxs/tenants/acme', '{"properties":{"n":1e999}}', /properties holds a number/],
    ['GET /cxs/tenants/%E0%A4%A', undefined, /malformed/],
  ])('%s with %j is a 400 that names the cause', async (route, body, message) => {
    const reply = await server.admin(route, body);
    expect([reply.status, reply.body.message]).toEqual([400, expect.stringMatching(message)]);
    expect((await server.ok('GET /cxs/tenants/acme')).version).toBe(1);
  });

  it('a body that is not sent as JSON is refused, not skipped', async () => {
    const reply = await server.admin(CREATE, '{"scopes":[]}', {
      'Content-Type': 'application/x-www-form-urlencoded',
    });
    expect(brief(reply)).toBe('400 body_invalid');
  });
});
