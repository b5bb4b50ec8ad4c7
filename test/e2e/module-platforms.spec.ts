import { Controller, Get, UseGuards } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import serverless from 'serverless-http';
import { ApiKeyGuard, CurrentTenant, RequireApiKey, SkipApiKey } from '@keyward/nest';
import { ADMIN, bearer, brief } from '../support/client';
import { wrongKey } from '../support/fixtures';
import { PLATFORMS, startApp } from '../support/host';

const CREATE = 'POST /cxs/tenants/acme/apikeys?type=PRIVATE&keepExisting=true';

@Controller('orders')
@UseGuards(ApiKeyGuard)
class Orders {
  @Get()
  @RequireApiKey({ type: 'PRIVATE' })
  list(@CurrentTenant() tenant: unknown) {
    return tenant;
  }
}

@Controller('shop')
class Shop {
  @Get('stock')
  @RequireApiKey()
  stock() {}

  @Get('health')
  @SkipApiKey()
  health() {}

  @Get('forgotten')
  forgotten() {}
}

describe.each(Object.keys(PLATFORMS))('the module on %s', (platform) => {
  describe('with its routes mounted under a prefix', () => {
    let host: Awaited<ReturnType<typeof startApp>>;
    beforeAll(async () => {
      host = await startApp({
        platform,
        controllers: [Orders],
        keyward: { console: true, graphql: true },
        prefix: '/api',
        prepare: (app: any) => app.enableCors(),
      });
    });

    it('guards a route', async () => {
      const key = await host.keyWith('PRIVATE');
      expect(await host.ok('GET /orders', undefined, key)).toMatchObject({ tenantId: 'acme' });
      const limited = await host.addKey('acme', { rateLimit: { limit: 1, windowSeconds: 600 } });
      const elsewhere = await host.addKey('acme', { allowedIPs: ['203.0.113.7'] });
      const replies = [];
      for (const headers of [
        await host.keyWith('PUBLIC'),
        { Authorization: [key.Authorization, key.Authorization] },
        ...[elsewhere, limited, limited].map((one) => bearer(one.key)),
      ])
        replies.push(await host.call('GET /orders', headers));
      expect(replies.map(brief).join(', ')).toBe(
        '401 credential_invalid, 400 credential_repeated, 403 address_refused, 200, 429 rate_limited',
      );
      expect(replies[0].headers['www-authenticate']).toContain('Bearer');
      expect(Number(replies[4].headers['retry-after'])).toBeGreaterThan(500);
    });

    it("serves REST, with the host's own headers on streams and errors too", async () => {
      const { privateKey } = await host.createTenant('other');
      const all = await host.admin('GET /cxs/tenants');
      const page = await host.admin('GET /cxs/tenants?limit=1');
      const { etag } = (await host.admin('GET /cxs/tenants/other')).headers;
      expect(all.body.map(({ itemId }: any) => itemId)).toEqual(['acme', 'other']);
      expect([page.body.length, page.headers.link]).toEqual([
        1,
        '</api/cxs/tenants?limit=1&after=acme>; rel="next"',
      ]);
      const replies = [
        all,
        await host.admin('PUT /cxs/tenants/other', { name: 'Other' }, { 'If-Match': etag }),
        await host.admin('PUT /cxs/tenants/other', {}, { 'If-Match': etag }),
        await host.call('GET /cxs/tenant/audit?limit=1', bearer(privateKey.key)),
        await host.admin('GET /cxs/tenant', undefined, { 'X-Unomi-Tenant-Id': 'other' }),
        await host.admin('POST /cxs/tenants/other/apikeys/validate', { key: privateKey.key }),
        await host.call('POST /cxs/apikeys/revoke', {}, { key: privateKey.key }),
        await host.call('GET /cxs/tenant', bearer(privateKey.key)),
        await host.admin('DELETE /cxs/tenants/other', undefined, { Origin: 'https://other.example' }),
        await host.admin('DELETE /cxs/tenants/other'),
      ];
      expect(replies.map(brief).join(', ')).toBe(
        '200, 200, 412 version_stale, 200, 200, 200, 202, 401 credential_invalid, 403 cross_site_request, 204',
      );
      for (const { headers } of replies)
        expect(headers).toMatchObject({ 'access-control-allow-origin': '*', 'cache-control': 'no-store' });
    });

    it("never drops a body that the host's parser does not know", async () => {
      const send = (type: string, body = '{"scopes":["a"]}') =>
        host.admin(CREATE, body, { 'Content-Type': type });
      expect((await send('application/merge-patch+json')).body.apiKey.scopes).toEqual(['a']);
      expect(brief(await send('application/json', ''))).toBe('200');
      for (const type of ['text/plain', 'application/x-www-form-urlencoded'])
        expect(brief(await send(type))).toBe('400 body_invalid');
    });

    it('answers a proxy, whatever the length of the policy, the rest of the path and the body', async () => {
      const scopes = ['a', 'b', 'c'].map((letter) => letter.repeat(60));
      const key = { ...(await host.keyWith('PRIVATE', scopes)), 'Content-Type': 'image/png' };
      const replies = [
        await host.call('GET /cxs/auth/verify/any', key),
        await host.call(`POST /cxs/auth/verify/private,${scopes.join('%2C')}/orders/1`, key, 'bytes'),
        await host.call('GET /cxs/auth/verify/any,d/any', key),
        await host.call('GET /cxs/auth/verify/any', bearer(wrongKey())),
      ];
      expect(replies.map(({ headers }) => headers['x-keyward-tenant'] ?? headers['x-keyward-error'])).toEqual(
        ['acme', 'acme', 'scope_missing', 'credential_invalid'],
      );
    });

    it('serves GraphQL and the console', async () => {
      const query = '{ currentTenant { tenantId } }';
      expect((await host.graphql(query, await host.keyWith('PUBLIC'))).body).toEqual({
        data: { currentTenant: { tenantId: 'acme' } },
      });
      expect((await host.graphql(query, {})).body.errors[0].extensions.code).toBe('credential_missing');
      expect(brief(await host.graphql('{ nothing }'))).toBe('400 query_invalid');
      const files = await Promise.all(
        ['', '/main.js', '/style.css', '/icon.svg', '/index.html'].map((file) =>
          host.call(`GET /console${file}`),
        ),
      );
      expect(files.map(({ status, type }) => `${status} ${type}`).join(', ')).toBe(
        '200 text/html, 200 text/javascript, 200 text/css, 200 image/svg+xml, 404 application/json',
      );
      expect(files[0].headers['content-security-policy']).toContain("script-src 'self'");
      expect(host.logged).toEqual([expect.stringContaining('220,000')]);
    });

    it('works behind serverless-http, whose requests have no raw headers', async () => {
      const instance = host.app.getHttpAdapter().getInstance();
      const handler = serverless(platform === 'Fastify' ? instance.routing : instance);
      const invoke = async (route: string, headers: object, body?: object) => {
        const [httpMethod, url] = route.split(' ');
        const { pathname, searchParams } = new URL(`/api${url}`, host.url);
        const event = {
          httpMethod,
          path: pathname,
          queryStringParameters: Object.fromEntries(searchParams),
          headers: { ...headers, ...(body && { 'Content-Type': 'application/json' }) },
          body: body && JSON.stringify(body),
          requestContext: { identity: { sourceIp: '203.0.113.7' } },
        };
        const reply: any = await handler(event, {});
        return JSON.parse(reply.body);
      };
      const { key, apiKey } = await invoke(CREATE, ADMIN, { allowedIPs: ['203.0.113.7'] });
      expect(apiKey.allowedIPs).toEqual(['203.0.113.7']);
      expect((await invoke(CREATE, ADMIN)).apiKey.keyType).toBe('PRIVATE');
      expect((await invoke('GET /orders', bearer(key))).tenantId).toBe('acme');
      expect((await invoke('GET /orders', bearer(wrongKey()))).code).toBe('credential_invalid');
      expect(await invoke('GET /cxs/tenant', { ...ADMIN, 'X-Unomi-Tenant-Id': 'acme' })).toEqual({
        tenantId: 'acme',
      });
    });
  });

  it.each([
    ['APP_GUARD', { providers: [{ provide: APP_GUARD, useClass: ApiKeyGuard }] }],
    ['useGlobalGuards', { prepare: (app: any) => app.useGlobalGuards(app.get(ApiKeyGuard)) }],
  ])('is the global guard through %s, and counts a call once', async (_way, setUp) => {
    const host = await startApp({
      platform,
      controllers: [Shop, Orders],
      keyward: { console: true },
      ...setUp,
    });
    const key = bearer((await host.addKey('acme', { rateLimit: { limit: 2, windowSeconds: 600 } })).key);
    const replies = [
      await host.call('GET /shop/health'),
      await host.call('GET /shop/health', bearer(wrongKey())),
      await host.call('GET /console'),
      await host.call('GET /shop/stock'),
      await host.call('GET /shop/forgotten', key),
      await host.call('GET /orders', key),
      await host.call('GET /shop/stock', key),
    ];
    expect(replies.map(brief).join(', ')).toBe(
      '200, 200, 200, 401 credential_missing, 403 access_undeclared, 200, 200',
    );
    expect(host.logged.join()).not.toContain('ApiKeyGuard');
  });
});

it('reads bodies itself in an Express app that has no parser', async () => {
  const host = await startApp({ keyward: { adminRoutes: true }, nest: { bodyParser: false } });
  expect((await host.ok(CREATE, { scopes: ['a'] })).apiKey.scopes).toEqual(['a']);
  expect(brief(await host.admin(CREATE, { name: 'x'.repeat(300_000) }))).toBe('413 body_too_large');
});
