import { launchOwned } from '../support/bin';
import { tempDir } from '../support/cleanup';
import { tally, times } from '../support/client';
import { describeWith } from '../support/parts';
import { eventually, freePort } from '../support/processes';
import { startServer, type TestServer } from '../support/server';

describeWith(['redis'], 'two servers that share Redis', () => {
  let port: number;
  let redis: ReturnType<typeof launchOwned>;
  let servers: TestServer[];

  async function startRedis() {
    redis = launchOwned('redis-server', [
      '--port',
      String(port),
      '--bind',
      '127.0.0.1',
      '--save',
      '',
      '--requirepass',
      'hush',
      '--dir',
      tempDir(),
    ]);
    await redis.printed(/Ready to accept/i);
  }
  /** How 50 parallel calls through both servers fare against a limit of 10. */
  async function burst() {
    const key = await servers[0].addKey('acme', { rateLimit: { limit: 10, windowSeconds: 600 } });
    return tally(await times(50, (n) => servers[n % 2].check(key)));
  }

  beforeEach(async () => {
    port = await freePort();
    await startRedis();
    const options = { dataDir: tempDir(), redisUrl: `redis://:hush@127.0.0.1:${port}` };
    servers = [await startServer(options), await startServer(options)];
    await servers[0].createTenant();
  });

  it('let exactly the limit through, and again in the next window', async () => {
    expect(await burst()).toEqual({ 200: 10, 429: 40 });
    const key = await servers[0].addKey('acme', { rateLimit: { limit: 1, windowSeconds: 2 } });
    expect(tally(await times(2, (n) => servers[n].check(key)))).toEqual({ 200: 1, 429: 1 });
    await eventually(async () => expect(await servers[1].check(key)).toBe(200));
  });

  it.each(['stopped', 'frozen'])(
    'count each for itself while Redis is %s, and together again afterwards',
    async (fault) => {
      if (fault === 'stopped') await redis.stop();
      else redis.child.kill('SIGSTOP');
      expect(await burst()).toEqual({ 200: 20, 429: 30 });
      expect(servers[0].logs.filter((line) => line.includes('Redis is down'))).toHaveLength(1);
      expect(servers[0].logs.join()).not.toContain('hush');

      if (fault === 'stopped') await startRedis();
      else redis.child.kill('SIGCONT');
      await eventually(async () => expect(await burst()).toEqual({ 200: 10, 429: 40 }));
    },
  );
});
