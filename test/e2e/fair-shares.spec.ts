import { APPLICATION } from '@keyward/api';
import { ApiKeyService } from '@keyward/services';
import { BOUNDS, TenantBudget } from '@keyward/services-common';
import { defer } from '../support/cleanup';
import { bearer, brief, tally, times } from '../support/client';
import { legacyTenant } from '../support/fixtures';
import { issuedKey } from '../support/large-tenant';
import { seed, stall, startServer, type TestServer } from '../support/server';
import { describeOnEachStore } from '../support/stores';

describeOnEachStore("a tenant's own calls", (newStore, kind) => {
  let server: TestServer;

  // A clock that stands still, so that no budget fills up again while a slow machine spends it.
  beforeEach(async () => {
    // The budget's pace is in real time, and would only make these tests long.
    const pace = jest.replaceProperty(BOUNDS.budgetPace as any, 'perSecond', 1e9);
    defer(() => pace.restore());
    let time = 0;
    const clock = {
      now: Date.now,
      elapsed: () => time,
      advance: (seconds: number) => (time += seconds * 1000),
    };
    server = await startServer({ ...newStore(), hashIterations: 1 }, clock);
  });

  it("get 429 past a budget that counts the tenant's size, and nobody else does", async () => {
    const keys = await times(10, () => issuedKey(server.hashes));
    const { key } = keys[0];
    await seed(server.store, {
      ...legacyTenant('large', ...keys.map((one) => one.stored)),
      notes: 'x'.repeat(1_300_000),
    });
    const other = await server.createTenant('other');
    expect(await server.check(key)).toBe(200);
    // A call that finds no such key costs as much, and is quick.
    const rename = (keyId: string) =>
      server.call(`PATCH /cxs/tenant/apikeys/${keyId}`, bearer(key), { name: 'new' });
    let calls = 0;
    while (calls < 200 && (await rename('none')).status === 404) calls++;
    expect([calls > 15, calls < 25]).toEqual([true, true]);

    const refused = await rename('large-1');
    expect([brief(refused), Number(refused.headers['retry-after']) >= 1]).toEqual(['429 rate_limited', true]);
    const overGraphQl = await server.graphql('mutation { createApiKey(type: PUBLIC) { key } }', bearer(key));
    expect(overGraphQl.body.errors[0].extensions.code).toBe('rate_limited');
    expect(await server.metric('keyward_budget_refusals_total')).toBe(3);
    expect([
      await server.check(key),
      (await server.call('GET /cxs/tenant/apikeys', bearer(other.privateKey.key))).status,
      (await server.admin('PATCH /cxs/tenants/large/apikeys/large-1', { name: 'by the operator' })).status,
    ]).toEqual([200, 200, 200]);

    const revocations = [];
    for (let n = 1; n <= 5; n++)
      revocations.push((await server.call(`DELETE /cxs/tenant/apikeys/large-${n}`, bearer(key))).status);
    expect(revocations).toEqual([204, 204, 204, 429, 429]);
    server.clock.advance(15);
    expect((await rename('large-9')).status).toBe(200);
  });

  it("wait behind an operator's revocation, however many there are", async () => {
    const { privateKey, publicKey } = await server.createTenant();
    const keys = server.app.get(ApiKeyService);
    const caller = { kind: 'key', tenantId: 'acme', keyId: privateKey.id, via: 'rest' } as const;
    const first = stall(server.store.tenants, 'write', 'before');
    const writes = times(1000, (n) =>
      keys.change('acme', publicKey.id, { name: `name ${n}` }, caller).then(
        () => 'written',
        (error) => error.code,
      ),
    );
    await first.reached;
    const revocation = keys.revoke('acme', privateKey.id, APPLICATION);
    first.release();
    await revocation;
    const { written, credential_invalid, rate_limited, server_busy = 0 } = tally(await writes);
    expect([written, credential_invalid + server_busy + rate_limited, rate_limited > 400]).toEqual([
      1,
      999,
      true,
    ]);
  });

  if (kind !== 'SQLite') return;

  /** Makes a tenant that may make this many paced calls a second, with no burst. Gives its way to call on one of its keys. */
  async function pacedTenant(perSecond: number) {
    const { privateKey, publicKey } = await server.createTenant();
    const burst = jest.replaceProperty(BOUNDS.budgetPace as any, 'burst', 1);
    defer(() => burst.restore());
    jest.replaceProperty(BOUNDS.budgetPace as any, 'perSecond', perSecond);
    return (method: string, body?: object) =>
      server.call(`${method} /cxs/tenant/apikeys/${publicKey.id}`, bearer(privateKey.key), body);
  }

  it('wait their turn past a burst of changes', async () => {
    const own = await pacedTenant(1);
    const startedAt = performance.now();
    for (const name of ['first', 'second']) expect((await own('PATCH', { name })).status).toBe(200);
    expect(performance.now() - startedAt).toBeGreaterThan(990);
  });

  it('get 429 in place of too long a wait, and may still revoke', async () => {
    // A second change would wait 100 seconds, of which 40 are allowed.
    const own = await pacedTenant(0.01);
    expect((await own('PATCH', { name: 'first' })).status).toBe(200);
    const refused = await own('PATCH', { name: 'second' });
    expect(brief(refused)).toBe('429 rate_limited');
    expect(Math.ceil(Number(refused.headers['retry-after']) / 20)).toBe(3);
    expect((await own('DELETE')).status).toBe(204);
  });

  it('get 503 if they still wait when the server stops', async () => {
    const own = await pacedTenant(1 / 30);
    const rename = () => own('PATCH', { name: 'new' });
    expect((await rename()).status).toBe(200);
    const spend = stall(server.app.get(TenantBudget), 'spend', 'before');
    const waiting = rename();
    await spend.reached;
    spend.release();
    await server.stop();
    expect(brief(await waiting)).toBe('503 server_busy');
  });

  it('may make a hundred keys and list them, at once', async () => {
    const { privateKey } = await server.createTenant();
    const own = (route: string) => server.call(route, bearer(privateKey.key));
    const statuses = [];
    for (let n = 0; n < 98; n++)
      statuses.push(
        (await own('POST /cxs/tenant/apikeys?type=PRIVATE&keepExisting=true')).status,
        (await own('GET /cxs/tenant/apikeys')).status,
      );
    expect(tally(statuses)).toEqual({ 200: 196 });
  });
});
