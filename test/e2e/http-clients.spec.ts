import { once } from 'node:events';
import { type IncomingMessage, request } from 'node:http';
import { json } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { ADMIN, basic, bearer, brief, PASSWORD } from '../support/client';
import { wrongKey } from '../support/fixtures';
import { startServer, type TestServer } from '../support/server';

describe('what ordinary clients and proxies send', () => {
  let server: TestServer;
  let key: string;

  beforeAll(async () => {
    server = await startServer();
    key = (await server.createTenant()).privateKey.key;
  });

  const NAMED = '{"name":"Zoe"}';
  const ACCENTED = '{"name":"Zoë"}';
  const JSON_TYPE = 'application/json';
  it.each<[string | undefined, string | Buffer, string | undefined, object?]>([
    [undefined, '', undefined],
    [JSON_TYPE, '', undefined],
    ['application/x-www-form-urlencoded', '', undefined],
    ['text/plain; charset=ISO-8859-1', '', undefined],
    [`${JSON_TYPE}; charset=ISO-8859-1`, NAMED, 'Zoe'],
    [`${JSON_TYPE}; charset=us-ascii`, NAMED, 'Zoe'],
    [`${JSON_TYPE};charset="Windows-1252"`, NAMED, 'Zoe'],
    [`${JSON_TYPE}; charset=utf8`, ACCENTED, 'Zoë'],
    [`${JSON_TYPE}; charset=utf-16`, Buffer.from(`\ufeff${ACCENTED}`, 'utf16le'), 'Zoë'],
    ['Application/JSON', `\ufeff${ACCENTED}`, 'Zoë'],
    ['application/merge-patch+json', ACCENTED, 'Zoë'],
    [JSON_TYPE, gzipSync(ACCENTED), 'Zoë', { 'Content-Encoding': 'gzip' }],
    [`${JSON_TYPE}; charset=ISO-8859-1`, ACCENTED, 'body_invalid'],
    [JSON_TYPE, Buffer.from(ACCENTED, 'latin1'), 'body_invalid'],
    ['application/jsonl', NAMED, 'body_invalid'],
    [undefined, NAMED, 'body_invalid'],
  ])('a chunked body, case %#, as %s', async (...row) => {
    const [type, body, expected, more] = row;
    const call = request(`${server.url}/cxs/tenants/acme/apikeys?type=PUBLIC`, {
      method: 'POST',
      agent: false,
      headers: { ...ADMIN, 'Transfer-Encoding': 'chunked', ...(type && { 'Content-Type': type }), ...more },
    }).end(body);
    const [response] = (await once(call, 'response')) as [IncomingMessage];
    const reply: any = await json(response);
    expect(reply.code ?? reply.apiKey.name).toBe(expected);
  });

  it.each(['/cxs/tenant', '/cxs/auth/verify/any'])('17 KB of cookies, or 60, pass at %s', async (path) => {
    const statuses = [];
    for (const size of [17, 60])
      statuses.push(
        (await server.call(`GET ${path}`, { ...bearer(key), Cookie: `a=${'x'.repeat(size * 1024)}` })).status,
      );
    expect(statuses).toEqual([200, 200]);
  });

  it('a policy means the same with its commas and colons escaped', async () => {
    const scoped = bearer((await server.addKey('acme', { scopes: ['orders:read', 'a.b'] })).key);
    const policies = [
      'private%2Corders%3Aread%2ca.b',
      'any%2Corders%3Awrite',
      'any%2Ca%2Eb',
      'any%2Fx',
      'any%252Ca.b',
    ];
    const replies = await Promise.all(
      policies.map((policy) => server.call(`GET /cxs/auth/verify/${policy}`, scoped)),
    );
    expect(replies.map(brief)).toEqual(['200', '403 scope_missing', ...Array(3).fill('400 policy_invalid')]);
    expect(replies[1].body.message).toContain('"orders:write"');
  });

  it('a password may come in Latin-1', async () => {
    const login = (password: string) =>
      server.call('GET /cxs/tenants', {
        Authorization: `Basic ${Buffer.from(`admin:${password}`, 'latin1').toString('base64')}`,
      });
    expect([(await login(PASSWORD)).status, (await login(PASSWORD.replace('ü', 'ö'))).status]).toEqual([
      200, 401,
    ]);
  });

  it.each(['"$-gzip"', 'W/"$-br"', '"$-zstd"', '"$--gzip"', '"other", "$-gzip"'])(
    'If-Match: %s matches, until the tenant changes',
    async (form) => {
      const { etag } = (await server.admin('GET /cxs/tenants/acme')).headers;
      const put = () =>
        server.admin(
          'PUT /cxs/tenants/acme',
          { name: form },
          { 'If-Match': form.replace('$', etag.slice(1, -1)) },
        );
      expect([(await put()).status, (await put()).status]).toEqual([200, 412]);
    },
  );

  it.each(['/cxs/tenant', '/cxs/auth/verify/any'])(
    'a 401 at %s fits the scheme that was tried',
    async (path) => {
      const [wrongBearer, bare, wrongBasic, unencoded] = await Promise.all(
        [
          bearer(wrongKey()),
          { Authorization: key },
          basic('acme', wrongKey()),
          { Authorization: `Basic ${key}` },
        ].map((headers) => server.call(`GET ${path}`, headers)),
      );
      for (const { headers } of [wrongBearer, bare])
        expect(headers['www-authenticate']).toBe(
          'Basic realm="cxs", Bearer realm="cxs", error="invalid_token"',
        );
      expect(wrongBasic.headers['www-authenticate']).toBe('Basic realm="cxs"');
      expect([brief(bare), bare.body.message]).toEqual([
        '401 credential_invalid',
        expect.stringMatching(/scheme.*Bearer/),
      ]);
      expect(unencoded.body.message).toContain('base64');
      expect(bare.text + unencoded.text).not.toContain(key);
    },
  );

  it("an administrator's password with no scheme is told of Basic", async () => {
    const { body } = await server.call('GET /cxs/tenants', { Authorization: 'admin:password' });
    expect(body).toMatchObject({
      code: 'credential_invalid',
      message: expect.stringContaining('scheme "Basic"'),
    });
  });

  it.each([
    ['DELETE /cxs/tenants', '405 method_not_allowed', 'GET, HEAD, POST'],
    ['PATCH /cxs/tenants/acme/?a=1', '405 method_not_allowed', 'DELETE, GET, HEAD, PUT'],
    ['GET /cxs/apikeys/revoke', '405 method_not_allowed', 'POST'],
    ['POST /openapi.json', '405 method_not_allowed', 'GET, HEAD'],
    ['POST /openapi-json', '404 route_not_found', undefined],
    ['GET /console/nothing.js', '404 route_not_found', undefined],
  ])('%s is a %s', async (route, expected, allow) => {
    const reply = await server.admin(route);
    expect([brief(reply), reply.headers.allow]).toEqual([expected, allow]);
  });

  it.each([
    ['/', '/keyward/console'],
    ['/console/', '/keyward/console'],
    ['/docs/?a=1', '/keyward/docs'],
  ])("%s leads on, under a proxy's prefix, to %s", async (path, expected) => {
    const { headers } = await server.call(`GET ${path}`);
    expect(new URL(headers.location, `https://example.com/keyward${path}`).pathname).toBe(expected);
  });

  it.each([{ 'X-Forwarded-For': '203.0.113.7' }, { Host: 'example.com' }, { Via: '1.1 Caddy' }])(
    "Link stays under a proxy's prefix, with %j",
    async (headers) => {
      const path = '/cxs/tenants/acme/audit';
      const [, link] = /<(.*)>/.exec(
        (await server.admin(`GET ${path}?limit=1`, undefined, headers)).headers.link,
      )!;
      for (const prefix of ['', '/keyward'])
        expect(new URL(link, `https://example.com${prefix}${path}`).href).toContain(
          `.com${prefix}${path}?limit=1&after=`,
        );
    },
  );

  it("another site's read with a Basic login is answered, in a way that keeps the reply from that site", async () => {
    const { status, headers } = await server.admin('GET /cxs/tenants', undefined, {
      Origin: 'https://other.example',
      'Sec-Fetch-Site': 'cross-site',
    });
    expect([status, headers['access-control-allow-origin']]).toEqual([200, undefined]);
    expect(headers).toMatchObject({
      'cross-origin-resource-policy': 'same-origin',
      'cross-origin-opener-policy': 'same-origin',
      'x-frame-options': 'DENY',
    });
  });
});
