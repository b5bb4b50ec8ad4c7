import { join } from 'node:path';
import Database from 'better-sqlite3';
import { entryPages, fingerprintTag, KeywardError, parseJson, type Store, stringifyJson } from '@keyward/api';
import { openStore, toSettings } from '@keyward/core';
import { auditEvents, auditIdAt } from '@keyward/services-common';
import { defer } from '../support/cleanup';
import { tally, times } from '../support/client';
import { hexKey, legacyTenant } from '../support/fixtures';
import { sqlIn } from '../support/postgres';
import { seed, storedSource } from '../support/server';
import { describeOnAllStores } from '../support/stores';

const caller = { kind: 'administrator', name: 'admin', via: 'cli' } as const;
const eventAt = (time: number, trailId = 'trail', action: any = 'tenant.updated') =>
  auditEvents({ itemId: 'acme', version: 1, trailId, apiKeys: [] }, [{ action }], caller, time)[0];

describeOnAllStores('the store contract', (newStore, kind) => {
  let options: Record<string, any>;
  let store: Store;

  async function open(readOnly = false) {
    const opened = await openStore(toSettings(options), { readOnly });
    defer(() => opened.close());
    return opened;
  }
  const revisionOf = async (id: string) => (await store.tenants.read([id])).get(id)?.revision;
  const write = async (source: any, revision?: string, events: any[] = []) =>
    (await store.tenants.write([{ id: 'acme', source, revision, events }]))[0];

  /** Asks until there is no more. */
  async function writtenSince(cursor: string | undefined, limit: number) {
    const ids: string[] = [];
    for (let hasMore = true; hasMore;) {
      const written = await store.tenants.writtenSince(cursor, limit);
      ids.push(...written.documents.map(({ id }) => id));
      ({ cursor, hasMore } = written);
    }
    return { ids: ids.sort(), cursor };
  }

  beforeEach(async () => {
    options = newStore();
    store = await open();
  });

  it('gives a document back exactly, to another connection too', async () => {
    const text =
      '{"itemId":"acme","quota":9223372036854775807,"properties":{"__proto__":{"a":1},"constructor":{"prototype":2},"":"é🔑","a..b":null}}';
    expect(await write(parseJson(text))).toBe('written');
    expect(stringifyJson(await storedSource(await open(true), 'acme'))).toBe(text);
    expect([...(await store.tenants.read(['Acme', 'acme', 'none'])).keys()]).toEqual(['acme']);
  });

  it('writes only over the revision that was read', async () => {
    await write({ itemId: 'acme', name: 'first' });
    const first = await revisionOf('acme');
    expect(await write({ itemId: 'acme', name: 'created again' })).toBe('conflict');
    expect(await write({ itemId: 'acme', name: 'second' }, first)).toBe('written');
    expect(await write({ itemId: 'acme', name: 'stale' }, first)).toBe('conflict');
    expect(await write(null, first)).toBe('conflict');
    expect(await storedSource(store, 'acme')).toEqual({ itemId: 'acme', name: 'second' });
  });

  it('does not let an old revision revive a deleted tenant, or overwrite its namesake', async () => {
    await write({ itemId: 'acme' });
    const old = await revisionOf('acme');
    expect(await write(null, old)).toBe('written');
    expect(await write({ itemId: 'acme' }, old)).toBe('conflict');
    expect(await write({ itemId: 'acme' })).toBe('written');
    expect(await write({ itemId: 'acme' }, old)).toBe('conflict');
  });

  it('lets one of ten parallel writers win', async () => {
    await write({ itemId: 'acme' });
    const revision = await revisionOf('acme');
    expect(tally(await times(10, (n) => write({ itemId: 'acme', n }, revision)))).toEqual({
      written: 1,
      conflict: 9,
    });
  });

  it('lists by id, in pages and by prefix', async () => {
    await seed(store, ...['b1', 'a_', 'B2', 'a1', 'a-', 'ab'].map((id) => legacyTenant(id)));
    const page = async (query: object) => {
      const { items, next } = await store.tenants.list({ limit: 3, ...query });
      return [items.map(({ id }) => id).join(' '), next];
    };
    expect(await page({})).toEqual(['B2 a- a1', 'a1']);
    expect(await page({ after: 'a1' })).toEqual(['a_ ab b1', undefined]);
    expect(await page({ prefix: 'a', after: 'a-' })).toEqual(['a1 a_ ab', undefined]);
    expect(await page({ prefix: 'a_' })).toEqual(['a_', undefined]);
    expect(await page({ prefix: '*' })).toEqual(['', undefined]);
  });

  it('lists and walks past 10,000 tenants, each once, and admits to a gap in its feed', async () => {
    const ids = Array.from({ length: 10_050 }, (_, n) => `t${String(n).padStart(5, '0')}`);
    const { cursor } = await store.tenants.changesSince(undefined);
    await store.tenants.write(ids.map((id) => ({ id, source: { itemId: id }, events: [] })));
    expect((await store.tenants.changesSince(cursor)).revisions).toBeUndefined();
    const [walked, listed]: string[][] = [[], []];
    for await (const page of store.tenants.walk()) walked.push(...page.map(({ id }) => id));
    for (let after: string | undefined = ''; after !== undefined;) {
      const page = await store.tenants.list({ limit: 1000, after });
      listed.push(...page.items.map(({ id }) => id));
      after = page.next;
    }
    expect([walked, listed]).toEqual([ids, ids]);
    expect((await writtenSince(undefined, 1000)).ids).toEqual(ids);
  });

  it('finds holders by fingerprint, and by mask only where the fingerprint is of no use', async () => {
    const printed = (secretId: string, value: string) => ({
      maskedKey: 'unomi_v1_****ABCD',
      fingerprint: { secretId, value, binding: 'b', tag: fingerprintTag(secretId, 'ABCD') },
    });
    const long = `${'x'.repeat(300)}LONG`;
    await seed(
      store,
      legacyTenant('current', printed('now', 'one')),
      legacyTenant('old-secret', printed('before', 'two')),
      legacyTenant('masked', { maskedKey: '****ABCD' }),
      legacyTenant('plain', `${hexKey().slice(4)}ABCD`),
      legacyTenant('odd', 'a key that ends in .*|"'),
      legacyTenant('short', 'tiny'),
      legacyTenant('no-mask', { keyHash: 'a'.repeat(64) }),
      legacyTenant('bad-mask', { keyHash: 'a'.repeat(64), maskedKey: 'hidden' }),
      legacyTenant('no-mask-needed', { ...printed('now', 'three'), maskedKey: undefined }),
    );
    const find = async (digests: string[], tails: string[], withUnmasked = false) =>
      [
        ...(
          await store.tenants.findHolders({ secretId: 'now', digests, tails, withUnmasked })
        ).revisions.keys(),
      ].sort();
    expect(await find(['one'], [])).toEqual(['current']);
    expect(await find(['none'], ['ABCD'])).toEqual(['masked', 'old-secret', 'plain']);
    expect(await find([], ['.*|"'])).toEqual(['odd']);
    expect(await find([], [''])).toEqual(['short']);
    expect(await find(['one'], [], true)).toEqual(['bad-mask', 'current', 'no-mask']);
    expect(
      await find(
        [],
        Array.from({ length: 500 }, (_, n) => `${n}....`.slice(0, 4)),
      ),
    ).toEqual([]);
    await seed(store, legacyTenant('long', long));
    expect(await find([], ['LONG'])).toEqual(['long']);
  });

  it('gives revisions without documents, and nothing for an id that names no tenant', async () => {
    await write({ itemId: 'acme' });
    const ids = ['/', '/system_acme', 'acme', 'none', '*', 'é🔑'];
    expect(await store.tenants.revisions(ids)).toEqual(new Map([['acme', await revisionOf('acme')]]));
    expect([...(await store.tenants.read(ids)).keys()]).toEqual(['acme']);
  });

  it('feeds each write and deletion to another connection once, and nothing else', async () => {
    const other = await open(true);
    let latest = await other.tenants.changesSince(undefined);
    const next = async () => {
      latest = await other.tenants.changesSince(latest.cursor);
      return latest.revisions && Object.fromEntries(latest.revisions);
    };
    expect([latest.revisions, latest.lostShards, await next()]).toEqual([undefined, 0, {}]);
    await seed(store, legacyTenant('acme'), legacyTenant('beta'));
    expect(await next()).toStrictEqual({ acme: await revisionOf('acme'), beta: await revisionOf('beta') });
    for (const name of ['one', 'two', 'three'])
      await write({ itemId: 'acme', name }, await revisionOf('acme'));
    expect(await next()).toStrictEqual({ acme: await revisionOf('acme') });
    await write({ itemId: 'acme' }, await revisionOf('acme'));
    await write(null, await revisionOf('acme'));
    expect(await next()).toStrictEqual({ acme: undefined });

    await store.tenants.write([{ id: 'beta', source: { itemId: 'beta' }, events: [] }]);
    await store.usage.record([{ tenantId: 'acme', keyId: 'k', time: 1 }]);
    await store.records.put('name', {});
    expect(await next()).toStrictEqual({});
  });

  it('gives the tenants that were written since a cursor, in their latest form, and no deleted one', async () => {
    const empty = await writtenSince(undefined, 2);
    await seed(store, ...['acme', 'b', 'c', 'd', 'e'].map((id) => legacyTenant(id)));
    const all = await writtenSince(empty.cursor, 2);
    expect([empty.ids, all.ids]).toEqual([[], ['acme', 'b', 'c', 'd', 'e']]);
    expect(await writtenSince(all.cursor, 2)).toEqual({ ids: [], cursor: all.cursor });

    for (const name of ['one', 'two']) await write({ itemId: 'acme', name }, await revisionOf('acme'));
    await store.tenants.write([{ id: 'b', source: null, revision: await revisionOf('b'), events: [] }]);
    expect((await (await open(true)).tenants.writtenSince(all.cursor, 2)).documents).toEqual([
      { id: 'acme', source: { itemId: 'acme', name: 'two' }, revision: await revisionOf('acme') },
    ]);
    const { cursor } = await writtenSince(all.cursor, 2);
    await write(null, await revisionOf('acme'));
    await seed(store, legacyTenant('acme'));
    expect((await writtenSince(cursor, 2)).ids).toEqual(['acme']);
    expect((await writtenSince(undefined, 2)).ids).toEqual(['acme', 'c', 'd', 'e']);

    if (kind !== 'PostgreSQL') return;
    // As the first release with this store writes, which knows nothing of the cursor.
    const latest = await writtenSince(cursor, 2);
    await sqlIn(options, "UPDATE tenants SET revision = 'older' WHERE id = 'c'");
    expect((await writtenSince(latest.cursor, 2)).ids).toEqual(['c']);
  });

  it('stores events with their write or not at all, and pages and prunes them', async () => {
    const events = [eventAt(1000, 'old'), eventAt(2000), eventAt(3000), eventAt(4000)];
    for (const event of events)
      await write({ itemId: 'acme', trailId: 'trail' }, await revisionOf('acme'), [event]);
    await write({ itemId: 'acme' }, undefined, [eventAt(5000)]);
    await write(null, kind === 'SQLite' ? '1' : '1:0', [eventAt(6000, 'trail', 'tenant.deleted')]);
    const list = (query: object) => store.audit.list({ tenantId: 'acme', limit: 10, ...query });
    expect(await list({})).toEqual(events.toReversed());
    expect(await list({ trailId: 'trail', before: events[3].id })).toEqual([events[2], events[1]]);
    expect(await list({ limit: 1 })).toEqual([events[3]]);
    expect(await list({ tenantId: 'other' })).toEqual([]);
    await store.audit.prune(auditIdAt(3000));
    expect(await list({})).toEqual([events[3], events[2]]);
  });

  it('saves events apart from a write, and walks every event once, past a page', async () => {
    const written = eventAt(1000);
    await write({ itemId: 'acme', trailId: 'trail' }, undefined, [written]);
    const saved = Array.from({ length: 1005 }, (_, n) => ({
      ...eventAt(2000 + n, 'old', 'tenant.deleted'),
      tenantId: 'gone',
    }));
    await store.audit.save(saved);
    await store.audit.save([{ ...saved[0], actor: 'another' }, written]);
    const walked = [];
    for await (const page of store.audit.walk(['acme'])) walked.push(...page);
    expect(walked.sort((a, b) => (a.id < b.id ? -1 : 1))).toEqual([written, ...saved]);
  });

  it("lists everyone's events, newest first, with no deletion that never happened", async () => {
    const everyones = (query: object) => store.audit.list({ limit: 10, ...query });
    expect(await everyones({})).toEqual([]);
    const events = [1000, 2000, 3000, 4000].map((time) => eventAt(time));
    for (const position of [1, 3]) Object.assign(events[position], { tenantId: 'system', trailId: 'other' });
    await write({ itemId: 'acme', trailId: 'trail' }, undefined, [events[0], events[2]]);
    await store.audit.save([events[1], events[3]]);
    await write(null, kind === 'SQLite' ? '0' : '99:1', [eventAt(3500, 'trail', 'tenant.deleted')]);
    expect(await everyones({})).toEqual(events.toReversed());
    expect(await everyones({ limit: 2 })).toEqual([events[3], events[2]]);
    expect(await everyones({ before: events[2].id })).toEqual([events[1], events[0]]);
  });

  it('keeps entries exactly, under any printable name, and apart from the meters', async () => {
    const value = JSON.parse('{"__proto__":{"a":1},"a..b":null,"text":"é🔑\\u0000\\ud800","zero":0}');
    const long = 'x'.repeat(999);
    const names = ['a', 'A', ' ', '_id', `/?#%*"'\\~`, `${long}1`, `${long}2`];
    expect([await store.entries.read(['a']), await store.entries.read([])]).toEqual([new Map(), new Map()]);
    await store.entries.update([], () => 1);
    await store.entries.update(names, (_old, name) => ({ name, value }));
    await store.meters.update(['a'], (old) => old ?? 0);
    const other = await open(true);
    const read = await other.entries.read([...names, 'none']);
    expect(names.map((name) => JSON.stringify(read.get(name)))).toEqual(
      names.map((name) => JSON.stringify({ name, value })),
    );
    expect([read.size, await other.meters.read(names)]).toEqual([names.length, new Map([['a', 0]])]);
  });

  it('changes, deletes or leaves each entry, and passes on what the change throws', async () => {
    const { entries } = store;
    const names = ['changed', 'deleted', 'left', 'never'];
    await entries.update(names.slice(0, 3), () => 1);
    const changes: any = { changed: (old: number) => old + 1, deleted: () => null, never: () => null };
    await entries.update([...names, 'changed'], (old, name) => changes[name]?.(old));
    const refusal = new KeywardError('input_invalid', 'Refused.');
    await expect(
      entries.update(['left'], () => {
        throw refusal;
      }),
    ).rejects.toBe(refusal);
    expect(Object.fromEntries(await entries.read(names))).toEqual({ changed: 2, left: 1 });
  });

  it('lists entries in the byte order of their names, by prefix and in pages, as soon as they are written', async () => {
    const { entries } = store;
    expect(await entries.list({ prefix: '', limit: 5 })).toEqual({ items: [], next: undefined });
    const inside = ['p/', 'p/ ', 'p/%', 'p/B', 'p/_', 'p/a', 'p/a b', 'p/a!', 'p/~~'];
    await entries.update(['p', 'p.', 'p0', 'P/a', ...inside].toReversed(), (_old, name) => name);
    const listed = async (query: object) => {
      const values = [];
      for await (const page of entryPages(entries, { prefix: 'p/', limit: 2, ...query }))
        values.push(...page.map(({ value }) => value));
      return values;
    };
    expect(await listed({})).toEqual(inside);
    expect(await listed({ after: 'p/a' })).toEqual(inside.slice(6));
    expect([await listed({ after: 'a' }), await listed({ after: 'q' })]).toEqual([inside, []]);
    await entries.update(['p/a'], () => null);
    expect([await listed({ prefix: 'p/a' }), await listed({ prefix: 'p/_' })]).toEqual([
      ['p/a b', 'p/a!'],
      ['p/_'],
    ]);
  });

  it.each([false, true])(
    'loses no change to an entry when connections race, and lets one of them delete it (in the background: %s)',
    async (inBackground) => {
      const stores = [store, await open()];
      const race = (change: (n: number) => any) =>
        times(10, (n) =>
          stores[n % 2].entries.update(n % 3 ? ['a', 'b'] : ['b', 'a'], change(n), { inBackground }),
        );
      await race(
        () =>
          (count = 0) =>
            count + 1,
      );
      expect(Object.fromEntries(await store.entries.read(['a', 'b']))).toEqual({ a: 10, b: 10 });
      const taken = new Map<string, unknown>();
      await race((n) => (count: unknown, name: string) => (taken.set(`${name}${n}`, count), null));
      expect(tally([...taken.values()])).toEqual({ 10: 2, undefined: 18 });
    },
  );

  it('keeps the latest use of each key', async () => {
    const [a, b] = ['a', 'b'].map((keyId) => ({ tenantId: 'acme', keyId }));
    expect(await store.usage.read([a])).toEqual([undefined]);
    await store.usage.record([
      { ...a, time: 20 },
      { ...b, time: 5 },
    ]);
    await store.usage.record([{ ...a, time: 10 }]);
    await store.usage.forget([b]);
    expect(await store.usage.read([b, a, { ...a, tenantId: 'other' }])).toEqual([undefined, 20, undefined]);
  });

  it('keeps records by compare-and-set', async () => {
    expect(await store.records.get('name')).toBeUndefined();
    expect(tally(await times(4, () => store.records.put('name', { n: 1 })))).toEqual({ true: 1, false: 3 });
    const { revision } = (await store.records.get('name'))!;
    expect([
      await store.records.put('name', { n: 2 }, revision),
      await store.records.put('name', { n: 3 }, revision),
    ]).toEqual([true, false]);
    expect((await store.records.get('name'))?.value).toEqual({ n: 2 });
  });

  it('makes nothing when it is opened read-only', async () => {
    options = newStore();
    const { entries, meters } = await open(true);
    for (const side of [entries, meters])
      expect([await side.read(['a']), (await side.list({ prefix: '', limit: 1 })).items]).toEqual([
        new Map(),
        [],
      ]);
    expect(await (await open(true)).maintenance.describe()).toMatchObject({ kind, origin: 'missing' });
  });

  it('refuses a newer format, on opening and in a write', async () => {
    if (kind === 'SQLite')
      new Database(join(options.dataDir, 'keyward.sqlite')).exec('PRAGMA user_version = 2').close();
    else if (kind === 'PostgreSQL') await sqlIn(options, 'UPDATE state SET format = 2');
    else {
      const body = JSON.stringify({ _meta: { keyward: { format: 2, origin: 'own' } } });
      await fetch(`${options.opensearchUrl}/${options.indexPrefix}-tenant/_mapping`, {
        method: 'PUT',
        body,
        headers: { 'Content-Type': 'application/json' },
      });
    }
    const refusal = { code: 'store_format_newer', detail: expect.stringContaining('format version 2') };
    await expect(open()).rejects.toMatchObject(refusal);
    await expect(write({ itemId: 'acme' })).rejects.toMatchObject(refusal);
  });
});
