import { Controller, Get, Module } from '@nestjs/common';
import { ServerModule } from '../../apps/server/src/server.module';
import {
  ADMIN,
  basic,
  bearer,
  brief,
  type Headers,
  PASSWORD,
  publicHeader,
  tally,
  times,
} from '../support/client';
import { tempDir } from '../support/cleanup';
import { wrongKey } from '../support/fixtures';
import { startServer, type TestServer } from '../support/server';

describe('credentials', () => {
  let server: TestServer;
  let [acmePublic, acmePrivate, otherPublic, otherPrivate] = ['', '', '', ''];
  const whose = async (headers: Headers, route = 'GET /cxs/tenant') => {
    const reply = await server.call(route, headers);
    return reply.body.tenantId ?? brief(reply);
  };
  const REFUSED = '401 credential_invalid';

  beforeEach(async () => {
    server = await startServer({ dataDir: tempDir(), trustedProxies: '127.0.0.1' });
    const [acme, other] = [await server.createTenant('acme'), await server.createTenant('other')];
    [acmePublic, acmePrivate, otherPublic, otherPrivate] = [acme, other].flatMap((one) => [
      one.publicKey.key,
      one.privateKey.key,
    ]);
  });

  it('work only in the headers of their type, and only for their own tenant', async () => {
    const accepted = [
      publicHeader(acmePublic),
      bearer(acmePublic),
      bearer(acmePrivate),
      basic('acme', acmePrivate),
    ];
    const refused = [
      publicHeader(acmePrivate),
      basic('acme', acmePublic),
      basic('other', acmePrivate),
      basic('ACME', acmePrivate),
      bearer(acmePrivate.toLowerCase()),
    ];
    for (const headers of accepted) expect(await whose(headers)).toBe('acme');
    for (const headers of refused) expect(await whose(headers)).toBe(REFUSED);
  });

  it('give an unknown tenant the same reply as a wrong key, with a challenge', async () => {
    const [unknown, wrong, none] = await Promise.all(
      [basic('nobody', acmePrivate), basic('acme', wrongKey()), {}].map((headers) =>
        server.call('GET /cxs/tenant', headers),
      ),
    );
    expect(unknown.text).toBe(wrong.text);
    expect(none.body).toMatchObject({ errorMessage: 'unauthorized', code: 'credential_missing' });
    for (const reply of [unknown, wrong, none])
      expect(reply.headers['www-authenticate']).toBe('Basic realm="cxs"');
  });

  it('let a valid public key win where public keys are allowed, and ignore it elsewhere', async () => {
    const both = { ...publicHeader(otherPublic), ...basic('acme', acmePrivate) };
    expect(await whose(both)).toBe('other');
    expect(await whose({ ...both, ...publicHeader(otherPrivate) })).toBe('acme');
    expect((await server.ok('GET /cxs/tenant/audit', undefined, both))[0].tenantId).toBe('acme');
    expect(await whose({ ...ADMIN, ...publicHeader('nonsense') }, 'GET /cxs/tenants')).toBe('200');
  });

  it('may have any case and spacing in their scheme, but no bad base64', async () => {
    const encoded = basic('acme', acmePrivate).Authorization.slice(6);
    for (const Authorization of [`bearer ${acmePrivate}`, `BASIC ${encoded}`, `Bearer    ${acmePrivate}`])
      expect(await whose({ Authorization })).toBe('acme');
    for (const Authorization of [
      `Basic ${encoded.slice(0, 8)}!${encoded.slice(8)}`,
      'Basic',
      `Token ${acmePrivate}`,
      acmePrivate,
    ]) {
      expect(await whose({ Authorization })).toBe(REFUSED);
    }
  });

  it.each(['GET /cxs/tenant', 'GET /cxs/auth/verify/any'])(
    'are never picked from repeated or empty headers on %s',
    async (route) => {
      const twice = { Authorization: [`Bearer ${acmePrivate}`, `Bearer ${otherPrivate}`] };
      const padding = Object.fromEntries(Array.from({ length: 1100 }, (_, n) => [`p${n}`, '1']));
      expect(await whose(twice, route)).toBe('400 credential_repeated');
      expect(await whose({ 'X-Unomi-Api-Key': [acmePublic, acmePublic] }, route)).toBe(
        '400 credential_repeated',
      );
      expect(
        await whose(
          { ...bearer(acmePrivate), ...padding, 'X-Unomi-Api-Key': [acmePublic, acmePublic] },
          route,
        ),
      ).toBe('400 credential_repeated');
      expect(await whose({ Authorization: '', ...publicHeader(acmePublic) }, route)).toBe(REFUSED);
      expect(await whose({ ...bearer(acmePrivate), ...publicHeader('') }, route)).toBe(REFUSED);
    },
  );

  it('let the administrator act for the tenant in X-Unomi-Tenant-Id, which a key cannot', async () => {
    const naming = (id: string | string[]) => ({ 'X-Unomi-Tenant-Id': id });
    expect(await whose({ ...ADMIN, ...naming('other') })).toBe('other');
    for (const headers of [{}, naming('nobody'), naming(['acme', 'other'])])
      expect(await whose({ ...ADMIN, ...headers })).toBe('400 tenant_header_invalid');
    expect(await whose({ ...bearer(acmePrivate), ...naming('other') })).toBe('acme');
    expect(await whose({ ...ADMIN, ...naming('acme') }, 'GET /cxs/auth/verify/any')).toBe(REFUSED);
  });

  it("brake guesses at the administrator's password for each address, before comparing", async () => {
    const namesake = await server.createTenant('admin');
    const refusalsBefore = await server.metric('keyward_administrator_refusals_total');
    expect(tally(await times(40, () => whose(ADMIN, 'GET /cxs/tenants')))).toEqual({ '200': 40 });
    expect(
      tally(
        await times(30, (n) =>
          whose(basic('admin', `guess ${n}`), n % 2 ? 'GET /metrics' : 'GET /cxs/tenant'),
        ),
      ),
    ).toEqual({
      [REFUSED]: 10,
      '429 too_many_attempts': 20,
    });
    const braked = await server.admin('GET /cxs/tenants');
    expect([braked.status, Number(braked.headers['retry-after']) > 0]).toEqual([429, true]);
    expect(await whose({ ...ADMIN, 'X-Forwarded-For': '203.0.113.7' }, 'GET /cxs/tenants')).toBe('200');
    expect(await whose(basic('admin', namesake.privateKey.key))).toBe('admin');
    server.clock.advance(60);
    expect(await server.metric('keyward_administrator_refusals_total')).toBe(refusalsBefore + 31);
    expect(await whose(basic('admin', namesake.privateKey.key), 'GET /cxs/tenants')).toBe(REFUSED);
    expect(await whose(basic('Admin', PASSWORD), 'GET /cxs/tenants')).toBe(REFUSED);
    expect(await whose(ADMIN, 'GET /cxs/tenants')).toBe('200');
  });

  it("refuse another site's change with a remembered Basic login", async () => {
    const foreign = [
      { Origin: 'https://evil.example' },
      { Origin: 'null' },
      { 'Sec-Fetch-Site': 'cross-site' },
      { 'Sec-Fetch-Site': 'same-site' },
    ];
    for (const headers of foreign) {
      expect(await whose({ ...ADMIN, ...headers }, 'POST /cxs/tenants/acme/apikeys?type=PRIVATE')).toBe(
        '403 cross_site_request',
      );
      expect(
        await whose({ ...basic('acme', acmePrivate), ...headers }, 'POST /cxs/tenant/apikeys?type=PRIVATE'),
      ).toBe('403 cross_site_request');
      const { body } = await server.graphql('mutation { deleteTenant(id: "acme") }', {
        ...ADMIN,
        ...headers,
      });
      expect(body.errors[0].extensions.code).toBe('cross_site_request');
    }
    expect(await whose(bearer(acmePrivate))).toBe('acme');
    for (const headers of [
      { Origin: server.url },
      { Origin: 'https://public.example', 'Sec-Fetch-Site': 'same-origin' },
    ]) {
      expect(await whose({ ...ADMIN, ...headers }, 'POST /cxs/tenants/acme/apikeys?type=PUBLIC')).toBe('200');
    }
  });

  it('are checked by the validate route, in a body or a query', async () => {
    const path = '/cxs/tenants/acme/apikeys/validate';
    const replies = [
      await server.admin(`POST ${path}`, { key: acmePrivate }),
      await server.admin(`GET ${path}?key=${acmePublic}&type=PUBLIC`),
      await server.admin(`POST ${path}`, { key: acmePrivate, type: 'PUBLIC' }),
      await server.admin(`GET ${path}?key=${otherPublic}`),
      await server.admin(`GET ${path}`),
    ];
    expect(replies.map(brief)).toEqual(['200', '200', REFUSED, REFUSED, '400 input_invalid']);
    expect(replies[0].text).toBe('');
  });

  it('come with security headers, on errors too', async () => {
    expect((await server.call('GET /nothing')).headers).toMatchObject({
      'x-content-type-options': 'nosniff',
      'x-frame-options': 'DENY',
      'content-security-policy': expect.stringContaining("default-src 'none'"),
      'cache-control': 'no-store',
    });
  });
});

it('a route that declares no access is refused by the global guard', async () => {
  @Controller('forgotten')
  class Forgotten {
    @Get()
    get() {
      return 'reached';
    }
  }
  @Module({ controllers: [Forgotten] })
  class Extra {}
  const { register } = ServerModule;
  jest.spyOn(ServerModule, 'register').mockImplementationOnce((options) => {
    const module = register(options);
    return { ...module, imports: [...module.imports!, Extra] };
  });
  expect(brief(await (await startServer()).admin('GET /forgotten'))).toBe('403 access_undeclared');
});
