import { ApiKeyAuthenticator } from '@keyward/services-common';
import { bearer, brief, publicHeader } from '../support/client';
import { legacyTenant, wrongKey } from '../support/fixtures';
import { pipelined } from '../support/pipelining';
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

  it.each(['', 'ANY', 'public', 'any,', 'any,,a', 'any%2C', 'any,1a', 'any,*', '/any'])(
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
      'Basic realm="cxs", Bearer realm="cxs", error="invalid_token"',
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

  /** Gives each reply's status, and its key type or error code. */
  async function together(requests: [policy: string, key: string][]) {
    const replies = await pipelined(
      server.url,
      requests.map(([policy, key]) => [`/cxs/auth/verify/${policy}`, key]),
    );
    return replies.map(
      (reply) => `${reply.slice(0, 3)} ${/X-Keyward-(?:Key-Type|Error): (\w+)/.exec(reply)![1]}`,
    );
  }

  it('gives each of many requests that come together its own answer', async () => {
    const cases = [
      ['any', acme.publicKey.key, '200 PUBLIC'],
      ['private', acme.publicKey.key, '401 credential_invalid'],
      ['private', acme.privateKey.key, '200 PRIVATE'],
      ['any', wrongKey(), '401 credential_invalid'],
      ['all', acme.privateKey.key, '400 policy_invalid'],
    ];
    const many = Array(40).fill(cases).flat();
    expect(await together(many)).toEqual(many.map(([, , reply]) => reply));
  });

  it('fails only the request whose check fails', async () => {
    const failing = jest
      .spyOn(server.app.get(ApiKeyAuthenticator), 'check')
      .mockImplementationOnce(() => {
        throw new Error('at once');
      })
      .mockRejectedValueOnce(new Error('later'));
    expect(await together(Array(3).fill(['any', acme.privateKey.key]))).toEqual([
      '500 internal_error',
      '500 internal_error',
      '200 PRIVATE',
    ]);
    failing.mockRestore();
  });

  it('does not take a lone surrogate for the U+FFFD in a known key', async () => {
    await seed(server.store, legacyTenant('mangled', { key: 'an old key with \ufffd in it' }));
    const outcomeOf = async (key: string) =>
      (await server.app.get(ApiKeyAuthenticator).check(key, undefined, {})).outcome;
    expect(await outcomeOf('an old key with \ufffd in it')).toBe('accepted');
    expect(await outcomeOf('an old key with \ud800 in it')).toBe('malformed');
  });

  it('is counted in metrics whose series do not grow with tenants or keys', async () => {
    const series = async () => (await server.admin('GET /metrics')).text.replace(/ \S+$/gm, '');
    const names = [
      'checks_total{outcome="accepted"}',
      'checks_total{outcome="unknown"}',
      'check_duration_seconds_count',
      'cache_hits_total',
      'cache_misses_total',
      'proxy_refusals_total{code="credential_invalid"}',
      'proxy_refusals_total{code="credential_missing"}',
    ];
    const read = () => Promise.all(names.map((name) => server.metric(`keyward_${name}`)));
    const [seriesBefore, before] = [await series(), await read()];
    const { privateKey } = await server.createTenant('new');
    for (const key of [privateKey.key, privateKey.key, wrongKey()])
      await server.call('GET /cxs/auth/verify/any', bearer(key));
    await server.call('GET /cxs/auth/verify/any');
    expect((await read()).map((value, n) => value - before[n])).toEqual([2, 1, 3, 1, 2, 1, 1]);
    expect(await series()).toBe(seriesBefore);
  });
});
