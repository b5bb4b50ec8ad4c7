import { bearer, brief, publicHeader } from '../support/client';
import { legacyTenant, wrongKey } from '../support/fixtures';
import { seed, startServer, type TestServer } from '../support/server';

describe('the proxy endpoint', () => {
  let server: TestServer;
  let acme: Awaited<ReturnType<TestServer['createTenant']>>;
  beforeAll(async () => {
    server = await startServer();
    acme = await server.createTenant();
  });

  it.each(['GET any', 'HEAD any?x=1', 'POST any/orders/1', 'OPTIONS any/%zz', 'DELETE any/'])(
    'answers %s with four headers and no body',
    async (route) => {
      const {
        status,
        headers,
        text: body,
      } = await server.call(route.replace(' ', ' /cxs/auth/verify/'), publicHeader(acme.publicKey.key));
      expect([status, body || '']).toEqual([200, '']);
      expect(headers).toMatchObject({
        'x-keyward-tenant': 'acme',
        'x-keyward-key-id': acme.publicKey.id,
        'x-keyward-key-type': 'PUBLIC',
        'x-keyward-scopes': '-',
      });
    },
  );

  it.each(['', 'ANY', 'public', 'any,', 'any,,a', 'any%2Ca', 'any,1a', 'any,*', '/any'])(
    'refuses the policy %j',
    async (policy) => {
      expect(brief(await server.call(`GET /cxs/auth/verify/${policy}`, bearer(acme.privateKey.key)))).toBe(
        '400 policy_invalid',
      );
    },
  );

  it('gives the same error as a guarded route', async () => {
    const [early, guarded] = await Promise.all(
      ['auth/verify/any', 'tenant'].map((path) => server.call(`GET /cxs/${path}`, bearer(wrongKey()))),
    );
    expect([early.status, early.body, early.headers['www-authenticate']]).toEqual([
      401,
      guarded.body,
      'Basic realm="cxs"',
    ]);
  });

  it("keeps an old store's odd ids and scopes from forging a header", async () => {
    await seed(
      server.store,
      legacyTenant('odd', { key: 'an odd old key', itemId: 'é\r\nX-Evil: 1', scopes: ['*', 'a,b', 'ok'] }),
    );
    const { headers } = await server.call('GET /cxs/auth/verify/any', bearer('an odd old key'));
    expect(headers).toMatchObject({
      'x-keyward-key-id': '%C3%A9%0D%0AX-Evil%3A%201',
      'x-keyward-scopes': 'ok',
    });
  });

  it('is counted in metrics whose series do not grow with tenants or keys', async () => {
    const series = async () => (await server.admin('GET /metrics')).text.replace(/ \S+$/gm, '');
    const names = [
      'checks_total{outcome="accepted"}',
      'checks_total{outcome="unknown"}',
      'check_duration_seconds_count',
      'cache_hits_total',
      'cache_misses_total',
    ];
    const read = () => Promise.all(names.map((name) => server.metric(`keyward_${name}`)));
    const [seriesBefore, before] = [await series(), await read()];
    const { privateKey } = await server.createTenant('new');
    for (const key of [privateKey.key, privateKey.key, wrongKey()])
      await server.call('GET /cxs/auth/verify/any', bearer(key));
    expect((await read()).map((value, n) => value - before[n])).toEqual([2, 1, 3, 1, 2]);
    expect(await series()).toBe(seriesBefore);
  });
});
