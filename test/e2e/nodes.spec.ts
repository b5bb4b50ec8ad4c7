import { basic, tally, times } from '../support/client';
import { sleep } from '../support/processes';
import { stall, startServer, type TestServer } from '../support/server';
import { describeOnEachStore } from '../support/stores';

describeOnEachStore('two nodes', (newStore) => {
  let one: TestServer;
  let two: TestServer;

  beforeEach(async () => {
    const options = newStore();
    [one, two] = await Promise.all([startServer(options), startServer(options)]);
  });

  it('both see a new tenant and a new key at once', async () => {
    for (const id of ['t1', 't2', 't3']) {
      const { publicKey, privateKey } = await one.createTenant(id);
      expect(await two.checkAll([publicKey, basic(id, privateKey.key)])).toEqual([200, 200]);
      expect((await two.ok('GET /cxs/tenants')).at(-1).itemId).toBe(id);
      expect(await two.check(basic(id, (await one.addKey(id)).key))).toBe(200);
      expect(await two.ok(`GET /cxs/tenants/${id}/audit`)).toHaveLength(4);
    }
  });

  it.each([
    ['a revocation', (keyId: string) => [`DELETE /cxs/tenants/acme/apikeys/${keyId}`], 401],
    ['a suspension', () => ['PUT /cxs/tenants/acme', { status: 'SUSPENDED' }], 403],
    ['a deletion', () => ['DELETE /cxs/tenants/acme'], 401],
  ])(
    'hold %s at once where it was made, and within a second on the other',
    async (_name, change: any, status) => {
      const { privateKey } = await one.createTenant();
      // Long enough for the cached key to be living on the change mark alone.
      for (let round = 0; round < 6; round++, await sleep(200))
        expect([await one.check(privateKey), await two.check(privateKey)]).toEqual([200, 200]);
      await one.ok(...(change(privateKey.id) as [string]));
      const aSecond = sleep(1000);
      expect(await one.check(privateKey)).toBe(status);
      await aSecond;
      expect(await two.check(privateKey)).toBe(status);
    },
  );

  it('lose none of twenty keys that are added at the same moment, and hash each once', async () => {
    await one.createTenant();
    const keys = await times(20, (n) => (n % 2 ? one : two).addKey('acme'));
    expect(tally([...(await one.checkAll(keys)), ...(await two.checkAll(keys))])).toEqual({ 200: 40 });
    expect(await one.ok('GET /cxs/tenants/acme/audit')).toHaveLength(23);
    expect([await one.derivations(), await two.derivations()]).toEqual([12, 10]);
  });

  it.each(['this', 'the other'])(
    'keep a key refused when a read from before its revocation on %s node comes back late',
    async (which) => {
      const { privateKey } = await one.createTenant();
      const read = stall(one.store.tenants, 'read', 'after');
      const late = one.check(privateKey);
      await read.reached;
      await (which === 'this' ? one : two).ok(`DELETE /cxs/tenants/acme/apikeys/${privateKey.id}`);
      expect(await one.check(privateKey)).toBe(401);
      read.release();
      expect([await late, await one.check(privateKey)]).toEqual([401, 401]);
    },
  );
});
