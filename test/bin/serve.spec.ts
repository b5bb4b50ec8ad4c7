import { existsSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { keyward, serveBuilt } from '../support/bin';
import { tempDir } from '../support/cleanup';
import { basic, brief } from '../support/client';
import { jsonLines, keysOnDisk } from '../support/fixtures';
import { SECRET } from '../support/opensearch';
import { eventually, freePort, sleep } from '../support/processes';

describe('keyward serve', () => {
  it('makes a password and a secret once, keeps them private, and takes up a reset', async () => {
    const options = { dataDir: join(tempDir(), 'data'), adminPassword: undefined };
    const first = await serveBuilt(options);
    const [, password] = /password +([0-9a-f]{48})\n/.exec(first.process.stdout)!;
    expect(first.process.stdout).toContain(`curl -u admin ${first.url}/cxs/tenants`);
    expect((await first.call('GET /cxs/tenants', basic('admin', ''))).status).toBe(401);
    const { createdKeys } = await first.ok(
      'POST /cxs/tenants',
      { requestedId: 'acme' },
      basic('admin', password),
    );
    const modes = ['.', ...readdirSync(options.dataDir)].map(
      (name) => statSync(join(options.dataDir, name)).mode & 0o777,
    );
    expect(modes).toEqual([0o700, 0o600, 0o600, 0o600, 0o600]);
    expect(await first.process.stop('SIGINT')).toBe(0);
    expect(jsonLines(first.process.stderr).map((line) => line.msg)).toEqual([
      expect.stringContaining('220,000'),
      'Started',
      'Request',
      'Stopping',
    ]);
    expect(keysOnDisk(options.dataDir, [password, createdKeys[1].key])).toEqual([]);

    const second = await serveBuilt(options);
    expect(second.process.stdout).not.toContain(password);
    expect(await second.checkAll(createdKeys)).toEqual([200, 200]);
    expect((await second.call('GET /metrics', basic('admin', password))).text).toContain(
      'keyward_pbkdf2_derivations_total 0\n',
    );
    const reset = (await keyward(options, 'admin reset-password --json')).json();
    await sleep(1000);
    expect([
      (await second.call('GET /metrics', basic('admin', password))).status,
      (await second.call('GET /metrics', basic(reset.user, reset.password))).status,
    ]).toEqual([401, 200]);
  });

  it('finishes a request that is under way before it stops', async () => {
    const dataDir = tempDir();
    const server = await serveBuilt({ dataDir, hashIterations: 2_000_000 });
    const creating = server.createTenant();
    await eventually(async () => expect(await server.derivations()).toBeGreaterThan(0));
    expect(await server.process.stop('SIGTERM')).toBe(0);
    expect((await creating).id).toBe('acme');
    expect(existsSync(join(dataDir, 'keyward.sqlite-wal'))).toBe(false);
  });

  it('says plainly why it cannot start', async () => {
    const { url } = await serveBuilt({ dataDir: tempDir() });
    const damaged = tempDir();
    writeFileSync(join(damaged, 'keyward.sqlite'), 'not a database'.repeat(100));
    const causes: [object, RegExp][] = [
      [{ port: new URL(url).port }, /Port \d+ on 127.0.0.1 is already in use/],
      [
        { opensearchUrl: `http://127.0.0.1:${await freePort()}`, fingerprintSecret: SECRET },
        /Cannot reach OpenSearch at http:\/\/127.0.0.1/,
      ],
      [{ dataDir: damaged }, /keyward.sqlite: file is not a database/],
      [{ dataDir: join(damaged, 'keyward.sqlite', 'below') }, /Check KEYWARD_DATA_DIR/],
      [{ port: 'x', maxStaleSeconds: -1 }, /KEYWARD_PORT must.*\n.*KEYWARD_MAX_STALE_SECONDS must/],
    ];
    for (const [options, message] of causes) {
      const { code, stderr } = await keyward(options, 'serve');
      expect([code, stderr]).toEqual([1, expect.stringMatching(message)]);
      expect(stderr).not.toContain('    at ');
    }
  });

  it('refuses input past each limit, and lives on in a 512 MB heap', async () => {
    const server = await serveBuilt({ dataDir: tempDir() }, ['--max-old-space-size=512']);
    const { privateKey } = await server.createTenant();
    const nested = (levels: number) => `{"properties":${'{"a":'.repeat(levels)}1${'}'.repeat(levels)}}`;
    const [PUT, CREATE] = ['PUT /cxs/tenants/acme', 'POST /cxs/tenants/acme/apikeys?type=PUBLIC'];
    const cases: [string, string | object | undefined, string, string][] = [
      [PUT, { name: 'x'.repeat(262_144) }, '413 body_too_large', '256 KB'],
      [PUT, { name: 'x'.repeat(20_000_000) }, '413 body_too_large', '256 KB'],
      [PUT, { properties: { a: 'x'.repeat(65_536) } }, '400 properties_invalid', '64 KB'],
      [PUT, nested(33), '400 properties_invalid', '32 levels'],
      [PUT, nested(40_000), '400 properties_invalid', '32 levels'],
      [PUT, `${'['.repeat(100_000)}${']'.repeat(100_000)}`, '400 input_invalid', 'JSON object'],
      [CREATE, { scopes: Array(101).fill('a') }, '400 input_invalid', 'at most 100'],
      [CREATE, { scopes: Array(100_000).fill(0) }, '400 input_invalid', 'at most 100'],
      [CREATE, { allowedIPs: Array(101).fill('::1') }, '400 input_invalid', 'at most 100'],
      ['GET /cxs/tenants?limit=1001', undefined, '400 input_invalid', '1000'],
      ['POST /graphql', { query: `{ ${'a '.repeat(100_000)} }` }, '400 query_too_complex', '2000'],
    ];
    for (const [route, body, refusal, limit] of cases) {
      const reply = await server.admin(route, body);
      expect([brief(reply), reply.body.message]).toEqual([refusal, expect.stringContaining(limit)]);
    }
    expect((await server.admin(PUT, nested(32))).status).toBe(200);
    expect(await server.checkAll(['k'.repeat(513), 'k'.repeat(70_000), privateKey])).toEqual([401, 431, 200]);
    expect(await server.metric('keyward_checks_total{outcome="malformed"}')).toBe(1);
  });
});
