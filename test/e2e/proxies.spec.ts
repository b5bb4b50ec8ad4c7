import { once } from 'node:events';
import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer, get, type Server } from 'node:http';
import { join } from 'node:path';
import { json, text } from 'node:stream/consumers';
import { launchOwned } from '../support/bin';
import { tempDir } from '../support/cleanup';
import { ADMIN, basic, bearer, brief, Client, publicHeader } from '../support/client';
import { ROOT, wrongKey } from '../support/fixtures';
import { describeWith } from '../support/parts';
import { findProgram, freePort } from '../support/processes';
import { listen } from '../support/relay';
import { startServer, type TestServer } from '../support/server';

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
    let echo: Server;
    let reached: number;
    let acme: Awaited<ReturnType<TestServer['createTenant']>>;

    beforeEach(async () => {
      server = await startServer({ dataDir: tempDir(), trustedProxies: '127.0.0.1' });
      acme = await server.createTenant();
      reached = 0;
      echo = createServer(async (request, response) => {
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
      const example = readFileSync(join(ROOT, 'examples', 'proxies', file), 'utf8').replace(
        'location / {',
        'location /upload { client_max_body_size 3m; proxy_pass http://service; } $&',
      );
      const started = PROXIES[name](
        tempDir(),
        example.replace(/:(8181|3000|8080)\b/g, (_, port: 8080) => `:${new URL(addresses[port]).port}`),
      );
      proxy = new Client(addresses[8080]);
      await started.until(() => proxy.call('GET /'));
    });

    it("passes a request on with Keyward's headers, and with neither the client's own nor its key", async () => {
      const forged = {
        'X-Keyward-Tenant': ['victim', 'other'],
        'X-Keyward-Scopes': '*',
        X_Keyward_Tenant: 'victim',
        'X-Unomi-Tenant-Id': 'victim',
        X_Unomi_Tenant_Id: 'victim',
        'X-Forwarded-For': '203.0.113.7',
        'X-Forwarded-Host': 'victim',
        'X-Forwarded-Proto': 'victim',
        Connection: 'X-Keyward-Tenant, X-Keyward-Key-Id, X-Keyward-Key-Type, X-Keyward-Scopes',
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
        'x-forwarded-for': '127.0.0.1',
        'x-forwarded-proto': 'http',
        host: new URL(proxy.url).host,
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
      expect(replies[2].headers['access-control-expose-headers']).toBe('Retry-After');
      expect(replies.map((reply) => reply.headers['x-keyward-error'])).toEqual(
        replies.map((reply) => reply.body.code),
      );
      expect(replies[8].headers['retry-after']).toBeUndefined();
      expect(replies[3].headers['www-authenticate']).toBe('Basic realm="cxs"');
      expect(new Set(replies.map((reply) => reply.headers['access-control-allow-origin']))).toEqual(
        new Set(['*']),
      );
      expect(reached).toBe(2);
    });

    it('lets no spelling of a strict path take the lax policy', async () => {
      // Sent with node:http, since a URL would have its dot segments resolved first.
      const outcome = async (path: string) => {
        const [reply] = await once(
          get(proxy.url, { path, headers: bearer(acme.publicKey.key), agent: false }),
          'response',
        );
        return brief({ status: reply.statusCode, body: await json(reply) });
      };
      const outcomes = async (...paths: string[]) => new Set(await Promise.all(paths.map(outcome)));
      expect(await outcomes('/orders', '/ORDERS/1', '/orders;a/1')).toEqual(
        new Set(['401 credential_invalid']),
      );
      expect(
        await outcomes(
          '//x/orders',
          '/\\x/orders',
          '/;a/orders',
          '/orders/../x',
          '/orders/..%2fx',
          '/orders/%2E%2e/x',
          '/orders%2F..?a',
          '/orders/..',
          '/x/..;/orders/1',
          '/x\\..\\orders',
        ),
      ).toEqual(new Set(['400 input_invalid']));
      expect(reached).toBe(0);
      expect(await outcomes('/.well-known/a..b', '/a%2Fb/...', '/x?next=/../y')).toEqual(new Set(['200']));
    });

    it("opens a WebSocket with Keyward's headers, and no other kind of tunnel", async () => {
      echo.on('upgrade', ({ headers }, socket) => {
        const seen = JSON.stringify([headers['x-keyward-tenant'], headers.authorization]);
        socket.end(
          `HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: ${headers.upgrade}\r\nX-Seen: ${seen}\r\n\r\n`,
        );
      });
      async function upgrade(protocol: string | string[], key: string) {
        const headers = {
          ...bearer(key),
          Connection: 'Upgrade',
          Upgrade: protocol,
          'X-Keyward-Tenant': 'victim',
        };
        const request = get(proxy.url, { headers, agent: false });
        const [reply] = await Promise.race([once(request, 'upgrade'), once(request, 'response')]);
        reply.socket.destroy();
        return [reply.statusCode, reply.headers['x-seen']];
      }
      expect(await upgrade('websocket', acme.privateKey.key)).toEqual([101, '["acme",null]']);
      expect(await upgrade('websocket', wrongKey())).toEqual([401, undefined]);
      expect(await upgrade('h2c', acme.privateKey.key)).toEqual([200, undefined]);
      expect(await upgrade(['h2c', 'websocket'], acme.privateKey.key)).toEqual([200, undefined]);
    });

    it('passes a large body on a path that allows one', async () => {
      const upload = { text: 'x'.repeat(2_000_000) };
      const { status, body } = await proxy.call('POST /upload', bearer(acme.privateKey.key), upload);
      expect([status, body.body?.length]).toEqual([200, JSON.stringify(upload).length]);
    });

    it('checks a request whatever host it names', async () => {
      expect(brief(await proxy.call('GET /', { Host: 'localhost' }))).toBe('401 credential_missing');
    });

    it('does not take headers that are too large for an outage', async () => {
      const filler = 'x'.repeat(7000);
      const reply = await proxy.call('GET /', {
        ...bearer(acme.privateKey.key),
        a: filler,
        b: filler,
        c: filler,
      });
      expect([reply.status, reached]).toEqual([431, 0]);
    });

    it('gives 502 when only the service is down', async () => {
      await new Promise((resolve) => echo.close(resolve));
      expect((await proxy.call('GET /', bearer(acme.privateKey.key))).status).toBe(502);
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
