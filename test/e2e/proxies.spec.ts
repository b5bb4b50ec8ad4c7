import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { launchOwned } from '../support/bin';
import { tempDir } from '../support/cleanup';
import { ADMIN, basic, bearer, brief, Client, publicHeader } from '../support/client';
import { legacyTenant, ROOT, wrongKey } from '../support/fixtures';
import { describeWith } from '../support/parts';
import { findProgram, freePort } from '../support/processes';
import { listen } from '../support/relay';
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

const PROXIES = {
  nginx(folder: string, config: string) {
    const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
      (name) => `${name}_temp_path ${folder}/${name};`,
    );
    chmodSync(folder, 0o755);
    writeFileSync(
      join(folder, 'conf'),
      `daemon off; master_process off; pid ${folder}/pid; events {} http { access_log off; ${paths.join(' ')}\n${config} }`,
    );
    return launchOwned(findProgram('nginx')!, ['-e', 'stderr', '-c', join(folder, 'conf')]);
  },
  caddy(folder: string, config: string) {
    writeFileSync(join(folder, 'conf'), `{\n\tadmin off\n\tdefault_bind 127.0.0.1\n}\n${config}`);
    const env = { ...process.env, XDG_CONFIG_HOME: folder, XDG_DATA_HOME: folder };
    return launchOwned('caddy', ['run', '--adapter', 'caddyfile', '--config', join(folder, 'conf')], { env });
  },
};

for (const [name, file] of [
  ['nginx', 'nginx.conf'],
  ['caddy', 'Caddyfile'],
] as const) {
  describeWith([name], `the example for ${name}`, () => {
    let server: TestServer;
    let proxy: Client;
    let reached: number;
    let acme: Awaited<ReturnType<TestServer['createTenant']>>;

    beforeEach(async () => {
      server = await startServer({ dataDir: tempDir(), trustedProxies: '127.0.0.1' });
      acme = await server.createTenant();
      reached = 0;
      const echo = createServer(async (request, response) => {
        reached++;
        response.writeHead(Number(request.headers['x-status'] ?? 200), {
          'Content-Type': 'application/json',
        });
        response.end(JSON.stringify({ ...request.headers, url: request.url, body: await text(request) }));
      });
      const addresses = {
        8181: server.url,
        3000: await listen(echo),
        8080: `http://127.0.0.1:${await freePort()}`,
      };
      const example = readFileSync(join(ROOT, 'examples', 'proxies', file), 'utf8');
      const started = PROXIES[name](
        tempDir(),
        example.replace(/127\.0\.0\.1:(\d+)/g, (_, port: 8080) => new URL(addresses[port]).host),
      );
      proxy = new Client(addresses[8080]);
      await started.until(() => proxy.call('GET /'));
    });

    it("passes a request on with Keyward's headers, and with neither the client's own nor its key", async () => {
      const forged = {
        'X-Keyward-Tenant': ['victim', 'other'],
        'X-Keyward-Scopes': '*',
        X_Keyward_Tenant: 'victim',
      };
      const { body } = await proxy.call(
        'POST /events?a=1',
        { ...publicHeader(acme.publicKey.key), ...forged },
        { event: 1 },
      );
      expect(body).toMatchObject({
        url: '/events?a=1',
        body: '{"event":1}',
        'x-keyward-tenant': 'acme',
        'x-keyward-key-id': acme.publicKey.id,
        'x-keyward-key-type': 'PUBLIC',
        'x-keyward-scopes': '-',
      });
      expect(JSON.stringify(body)).not.toMatch(/victim|unomi_v1/);
      expect((await proxy.call('GET /', { ...bearer(acme.privateKey.key), 'X-Status': '500' })).status).toBe(
        500,
      );
    });

    it('applies the policy of each path, and gives each refusal its real status', async () => {
      const scoped = await server.addKey('acme', { scopes: ['other'] });
      const elsewhere = await server.addKey('acme', { allowedIPs: ['203.0.113.7'] });
      const limited = await server.addKey('acme', { rateLimit: { limit: 1, windowSeconds: 600 } });
      const replies = [
        await proxy.call('GET /orders/1', basic('acme', acme.privateKey.key)),
        await proxy.call('GET /', bearer(limited.key)),
        await proxy.call('GET /', bearer(limited.key)),
        await proxy.call('GET /page.html'),
        await proxy.call('GET /', ADMIN),
        await proxy.call('POST /%6Frders/1', bearer(acme.publicKey.key), {}),
        await proxy.call('GET /orders/1', bearer(scoped.key)),
        await proxy.call('GET /', { ...bearer(elsewhere.key), 'X-Forwarded-For': '203.0.113.7' }),
        await proxy.call('GET /', { 'X-Unomi-Api-Key': [acme.publicKey.key, wrongKey()] }),
      ];
      expect(replies.map(brief).join(', ')).toBe(
        '200, 200, 429 rate_limited, 401 credential_missing, 401 credential_invalid, 401 credential_invalid, 403 scope_missing, 403 address_refused, 400 credential_repeated',
      );
      expect(Number(replies[2].headers['retry-after'])).toBeGreaterThan(500);
      expect(replies[3].headers['www-authenticate']).toBe('Basic realm="cxs"');
      expect(new Set(replies.map((reply) => reply.headers['access-control-allow-origin']))).toEqual(
        new Set(['*']),
      );
      expect(reached).toBe(2);
    });

    it('answers a CORS preflight itself, and checks any other OPTIONS', async () => {
      const preflight = await proxy.call('OPTIONS /orders/1', {
        Origin: 'https://shop.example',
        'Access-Control-Request-Method': 'POST',
      });
      expect([preflight.status, preflight.headers['access-control-allow-headers']]).toEqual([
        204,
        expect.stringContaining('X-Unomi-Api-Key'),
      ]);
      expect([(await proxy.call('OPTIONS /')).status, reached]).toEqual([401, 0]);
    });

    it('gives 503 when Keyward is down, and lets nothing through', async () => {
      await server.stop();
      const reply = await proxy.call('GET /', bearer(acme.privateKey.key));
      expect([reply.body.errorMessage, reply.status, reply.headers['retry-after'], reached]).toEqual([
        'serviceUnavailable',
        503,
        '1',
        0,
      ]);
    });
  });
}
