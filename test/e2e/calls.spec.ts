import { parse } from 'csv-parse/sync';
import { entryPages } from '@keyward/api';
import { CallCounter, CallFolder, StoreWatcher } from '@keyward/services-common';
import { TenantCache } from '../../libs/services-common/src/checking/tenant.cache';
import { defer } from '../support/cleanup';
import { bearer, brief, tally, times } from '../support/client';
import { wrongKey } from '../support/fixtures';
import { largeTenant } from '../support/large-tenant';
import { lossyWayTo, newCustomer, pay, seeded, standingClock, sum } from '../support/metering';
import { eventually } from '../support/processes';
import { seed, startServer, storedSource, type TestServer } from '../support/server';
import { describeOnEachStore } from '../support/stores';

const HOUR = 3_600_000;
const DAY = 24 * HOUR;
const NONE = { accepted: 0, refused: {}, credits: 0 };
const CSV = { Accept: 'text/csv' };

const flush = (server: TestServer) => server.app.get(CallCounter).flush();
const fold = (server: TestServer) => server.app.get(CallFolder).foldAll();

/** Everything that is stored about credits and calls, as text. */
async function storedBy({ store }: TestServer, prefix = '') {
  const entries = [];
  for await (const page of entryPages(store.meters, { prefix, limit: 500 })) entries.push(...page);
  return entries.map((entry) => JSON.stringify(entry)).join('\n');
}

describeOnEachStore('counts of calls across two nodes', (newStore) => {
  it("equal what the clients saw after a clean stop, though the store's replies are lost", async () => {
    const way = await lossyWayTo(newStore());
    const clock = standingClock('2030-06-15T10:30:00Z');
    const nodes = [
      way.attach(await startServer(way.options, clock)),
      way.attach(await startServer(way.options, clock)),
    ];
    const paying = await newCustomer(nodes[0], { balance: 150 });
    const limited = await newCustomer(nodes[0], {
      keyFields: { rateLimit: { limit: 20, windowSeconds: 600 } },
    });
    const revoked = await nodes[0].addKey(paying.id);
    await nodes[0].ok(`DELETE ${paying.path}/apikeys/${revoked.id}`);
    const callers = [paying, limited, { ...paying, key: revoked }];
    const seen: { path: string; keyId: string; reply: string; cost: number }[] = [];
    const costs = seeded(4, 1000, 0, 4);
    const round = () =>
      times(54, async (n) => {
        const [{ path, key }, cost] = [callers[n % 3], costs.pop()!];
        const reply = await pay(nodes[n % 2], key, cost);
        seen.push({ path, keyId: key.id, reply, cost: path === paying.path ? cost : 0 });
      });
    const ignore = () => undefined;

    const dice = seeded(5, 5000, 0, 9);
    way.losesNext = () => dice.pop()! < 4;
    for (let turn = 0; turn < 5; turn++) {
      // One node folds the journal while the other writes to it again what it takes for unwritten.
      await Promise.all([
        round(),
        flush(nodes[turn % 2]).catch(ignore),
        ...nodes.map((node) => fold(node).catch(ignore)),
      ]);
      if (turn === 2) clock.time += HOUR;
    }
    for (const node of nodes) {
      // It stops with a write in doubt, newer counts behind that one, and more replies still to be lost.
      way.losesNext = () => true;
      await pay(node, revoked);
      await flush(node).catch(ignore);
      await pay(node, revoked);
      const refusal = { path: paying.path, keyId: revoked.id, reply: '401 credential_invalid', cost: 0 };
      seen.push(refusal, refusal);
      let losses = 3;
      way.losesNext = () => losses-- > 0;
      await node.stop();
    }
    way.losesNext = () => false;
    expect(way.lost).toBeGreaterThan(8);

    const reader = await startServer(way.options, clock);
    const countsOf = (calls: typeof seen) => {
      const passed = calls.filter(({ reply }) => reply === '200');
      const codes = calls.flatMap(({ reply }) => reply.split(' ').slice(1));
      return { accepted: passed.length, refused: tally(codes), credits: sum(passed.map(({ cost }) => cost)) };
    };
    const expectCounts = async () => {
      const today = async (route: string) => (await reader.ok(`GET ${route}`)).at(-1);
      const dated = (calls: typeof seen) => ({ date: '2030-06-15T00:00:00Z', ...countsOf(calls) });
      expect(await today('/cxs/calls')).toEqual(dated(seen));
      for (const { path, key } of callers) {
        expect(await today(`${path}/calls`)).toEqual(dated(seen.filter((one) => one.path === path)));
        expect(await today(`${path}/calls?keyId=${key.id}`)).toEqual(
          dated(seen.filter((one) => one.keyId === key.id)),
        );
      }
    };
    await expectCounts();
    await fold(reader);
    expect(await storedBy(reader, 'calls/journal/')).toBe('');
    await expectCounts();
    expect((await reader.ok(`GET ${paying.path}/credits`)).remaining).toBe(150 - countsOf(seen).credits);
    expect(countsOf(seen).refused).toMatchObject({ rate_limited: 50, credential_invalid: 94 });
  });
});

describeOnEachStore('counts of calls', (newStore) => {
  const clock = standingClock('2030-06-15T10:30:00Z');
  let options: object;
  let server: TestServer;

  beforeAll(async () => void (server = await startServer((options = newStore()), clock)));

  it('are written in the background, and given by day and by hour with empty periods as zeros', async () => {
    const { id, path, key } = await newCustomer(server, { balance: 5 });
    await pay(server, key, 2);
    clock.time += 2 * HOUR;
    await Promise.all([pay(server, key, 3), pay(server, key, 9)]);
    const days = await eventually(async () => {
      const periods = await server.ok(`GET ${path}/calls`);
      expect(periods.at(-1).accepted).toBe(2);
      return periods;
    });
    expect([days.length, days[0], days[29]]).toEqual([
      30,
      { date: '2030-05-17T00:00:00Z', ...NONE },
      { date: '2030-06-15T00:00:00Z', accepted: 2, refused: { credits_exhausted: 1 }, credits: 5 },
    ]);
    const hours = 'calls?interval=HOUR&from=2030-06-15T10:00:00Z&to=2030-06-15T13:00:00Z';
    expect(await server.ok(`GET /cxs/tenant/${hours}`, undefined, bearer(key.key))).toEqual([
      { date: '2030-06-15T10:00:00Z', accepted: 1, refused: {}, credits: 2 },
      { date: '2030-06-15T11:00:00Z', ...NONE },
      { date: '2030-06-15T12:00:00Z', accepted: 1, refused: { credits_exhausted: 1 }, credits: 3 },
    ]);
    const narrow = await server.addKey(id, { scopes: ['read'] });
    expect(brief(await server.call('GET /cxs/tenant/calls', bearer(narrow.key)))).toBe('403 scope_missing');
  });

  it("leave out wrong keys, dry runs and Keyward's own routes", async () => {
    const { id, key } = await newCustomer(server);
    await flush(server);
    await fold(server);
    const before = await storedBy(server);
    expect([
      await pay(server, { key: wrongKey() }),
      await pay(server, { key: 'no key' }),
      (await server.ok('POST /cxs/apikeys/verify', { key: key.key, dryRun: true })).tenantId,
      await server.check(key),
    ]).toEqual(['401 credential_invalid', '401 credential_invalid', id, 200]);
    await flush(server);
    expect(await storedBy(server)).toBe(before);
  });

  it("keep a key's name as text in the table, and its counts once the key is gone", async () => {
    const { id, path } = await newCustomer(server);
    const names = [
      ['=HYPERLINK("x","y")', `'=HYPERLINK("x","y")`],
      ['+1', "'+1"],
      ['-2+3', "'-2+3"],
      ['@SUM(A1)', "'@SUM(A1)"],
      [' =1', "' =1"],
      ['a;=1', "a;'=1"],
      ['a,"b" ü', 'a,"b" ü'],
    ];
    const keys = [];
    for (const [name] of names) keys.push(await server.addKey(id, { name }));
    for (const key of keys) await pay(server, key);
    await flush(server);
    const table = async () => {
      const reply = await server.admin(`GET ${path}/calls`, undefined, CSV);
      expect(reply.type).toBe('text/csv');
      return parse<any>(reply.text, { columns: true }).map((row) => [row.keyId, row.keyName, row.accepted]);
    };
    expect(await table()).toEqual(keys.map((key, position) => [key.id, names[position][1], '1']));

    await seed(server.store, { ...(await storedSource(server.store, id)), apiKeys: [] });
    await fold(server);
    expect(await table()).toEqual(keys.map((key) => [key.id, '', '1']));
  });

  it('go with a deleted tenant, as its credits do, and never reach a new one with its id', async () => {
    const { id, path, key } = await newCustomer(server, { balance: 7_654_321 });
    const totalToday = async () => (await server.ok('GET /cxs/calls')).at(-1).accepted;
    const total = await totalToday();
    // One call each in a folded day, in the journal, and in memory.
    for (const step of [() => flush(server).then(() => fold(server)), () => flush(server), () => {}]) {
      await pay(server, key);
      await step();
    }
    expect(await storedBy(server, 'calls/days/')).toContain(id);
    expect(await storedBy(server, 'credits/')).toContain('7654321');
    await server.ok(`DELETE ${path}`);
    expect(await storedBy(server, 'credits/')).not.toContain('7654321');
    clock.time += 1;
    await newCustomer(server, { requestedId: id });
    await flush(server);
    expect((await server.ok(`GET ${path}/calls`)).at(-1)).toMatchObject(NONE);
    await fold(server);
    expect(await storedBy(server)).not.toMatch(new RegExp(`${id}\\b|${key.id}`));
    expect(await totalToday()).toBe(total + 3);
  });

  it('do not come back through a node that has yet to hear that their tenant was deleted', async () => {
    const other = await startServer(options, clock);
    const { path, key } = await newCustomer(server);
    await pay(other, key);
    await flush(other);
    await other.app.get(StoreWatcher).poll();
    await server.ok(`DELETE ${path}`);
    await fold(other);
    expect(await storedBy(server)).not.toContain(key.id);
  });

  it('do not come back though their tenant is deleted while they are being folded', async () => {
    const { id, path, key } = await newCustomer(server);
    await pay(server, key);
    await flush(server);
    const { meters } = server.store;
    const { update } = meters;
    defer(() => (meters.update = update));
    meters.update = async (names, ...rest) => {
      if (names.some((name) => name.endsWith(`/${id}`))) {
        meters.update = update;
        await server.ok(`DELETE ${path}`);
      }
      return update(names, ...rest);
    };
    await fold(server);
    await eventually(async () => {
      expect((await server.admin(`GET ${path}`)).status).toBe(404);
      expect(await storedBy(server)).not.toContain(key.id);
    });
  });

  it('let go of evicted tenants while they cannot be written, and lose nothing', async () => {
    const small = await startServer({ ...options, cacheMb: 8, hashIterations: 1 }, clock);
    const tenants = await times(5, (n) => largeTenant(small.hashes, `evicted${n}`));
    for (const { source } of tenants) await seed(small.store, source);
    const { meters } = small.store;
    const { update } = meters;
    meters.update = () => Promise.reject(new Error('The disk is full.'));
    const [first, ...others] = tenants;
    await pay(small, first);
    await expect(flush(small)).rejects.toThrow('full');
    // With a write that has failed before it, this count stays on its key.
    await pay(small, first);
    const [counted] = small.app.get(TenantCache).peek('evicted0')!.keys;
    expect(counted.accepted).toBe(1);
    for (const other of [...others, ...others]) await pay(small, other);
    await eventually(async () => expect([counted.tenant.isCached, counted.accepted]).toEqual([false, 0]));
    meters.update = update;
    await small.stop();
    expect((await server.ok('GET /cxs/tenants/evicted0/calls')).at(-1).accepted).toBe(2);
  });

  it('are pruned: hours after 14 days, and days after 400', async () => {
    const startedAt = clock.time;
    defer(() => (clock.time = startedAt));
    const { id, path, key } = await newCustomer(server);
    for (let hour = 0; hour < 3; hour++, clock.time += HOUR) await pay(server, key);
    await flush(server);
    await fold(server);
    const after = async (days: number) => {
      clock.time = startedAt + days * DAY;
      await server.app.get(CallFolder).prune();
      const accepted = async (interval: string) => {
        const periods = await server.ok(
          `GET ${path}/calls?from=2030-06-15&to=2030-06-16&interval=${interval}`,
        );
        return sum(periods.map((one: any) => one.accepted));
      };
      const stored = (await storedBy(server)).split('\n').find((line) => line.includes(`/${id}"`));
      const rows = stored ? JSON.parse(stored).value.keys[0][1].length : 0;
      return { byHour: await accepted('HOUR'), byDay: await accepted('DAY'), rows };
    };
    expect(await after(14)).toEqual({ byHour: 3, byDay: 3, rows: 3 });
    expect(await after(15)).toEqual({ byHour: 0, byDay: 3, rows: 1 });
    expect(await after(400)).toEqual({ byHour: 0, byDay: 3, rows: 1 });
    expect(await after(401)).toEqual({ byHour: 0, byDay: 0, rows: 0 });
  });

  it.each([
    ['from=yesterday', 'from'],
    ['from=2030-02-30', 'from'],
    ['interval=WEEK', 'interval'],
    ['from=2030-06-02&to=2030-06-01', 'from must not be later'],
    ['from=2020-01-01', '1000 periods'],
    ['keyId=x', 'needs a tenant'],
  ])('refuse the query %s, and say why', async (query, cause) => {
    const reply = await server.admin(`GET /cxs/calls?${query}`);
    expect([brief(reply), reply.text]).toEqual(['400 input_invalid', expect.stringContaining(cause)]);
  });
});
