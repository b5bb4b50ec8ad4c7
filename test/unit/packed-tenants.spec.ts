import { createHash } from 'node:crypto';
import { inspect } from 'node:util';
import fc from 'fast-check';
import { BOUNDS } from '@keyward/services-common';
import { codeOf, DigestIndex } from '../../libs/services-common/src/cache/digest.index';
import { KeyLists } from '../../libs/services-common/src/cache/key.lists';
import { ObjectTable } from '../../libs/services-common/src/cache/object.table';
import { pack } from '../../libs/services-common/src/cache/pack';
import { PackedTenants } from '../../libs/services-common/src/cache/packed.tenants';
import { defer } from '../support/cleanup';

fc.configureGlobal({ seed: 938, numRuns: 60 });

const PERIOD = { confirmedAt: 1 };
const digestOf = (text: string) => createHash('sha256').update(text).digest('base64url');

function keyFields({ keyId, scopes, metadata, rateLimit, ...fields }: any) {
  const usual = { digest: digestOf(keyId), keyType: 'PRIVATE', fingerprint: 'issued', revoked: false };
  return {
    ...usual,
    keyId,
    limits: (scopes ?? metadata ?? rateLimit) && { scopes, metadata, rateLimit },
    ...fields,
  };
}

function packed(id: string, keys: object[] = [{ keyId: `${id}-0` }], fields = {}) {
  const tenant = { id, revision: '1', isActive: true, createdAt: 5, documentLength: 9, ...fields };
  return pack(tenant as any, keys.map(keyFields));
}

/** Caches a tenant as a check does: with a period, and with its keys found by a search. */
function keep(cache: PackedTenants, tenant: ReturnType<typeof packed>) {
  const copy = cache.set(tenant);
  if (!copy) return undefined;
  copy.period = PERIOD;
  for (const key of copy.keys) {
    key.unsharedIn = PERIOD;
    cache.index(key);
  }
  return copy;
}

describe('a packed tenant', () => {
  const odd = fc.constantFrom('', '\0', 'é', '\u0100', '\ud800', '🔑', 'x'.repeat(70_000));
  const text = fc.oneof(fc.string({ unit: 'binary' }), fc.string(), odd);
  const optional = (value: fc.Arbitrary<unknown>) => fc.option(value, { nil: undefined });
  const rateLimit = optional(fc.record({ limit: fc.nat(), windowSeconds: fc.nat() }));
  const time = fc.integer({ min: -8e15, max: 8e15 });

  it('gives back whatever it was made of, also as a copy', () => {
    const fields = fc.record({
      ...{ id: text, revision: text, externalId: optional(text), accountId: optional(text) },
      ...{ isActive: fc.boolean(), createdAt: time, documentLength: fc.nat(), rateLimit },
    });
    const key = fc.record({
      ...{ keyId: text, digest: optional(text), name: optional(text), rateId: optional(text) },
      ...{ keyHash: optional(text), tail: optional(text), revoked: fc.boolean(), rateLimit },
      fingerprint: fc.constantFrom('issued', 'learned', 'outdated', 'hint', 'none'),
      expirationDate: optional(time),
    });
    const identity = fc.record(
      { keyType: fc.constantFrom('PUBLIC', 'PRIVATE'), scopes: fc.array(fc.string()), metadata: fc.object() },
      { requiredKeys: ['keyType'] },
    );
    const read = (from: any, like: object) => Object.keys(like).map((name) => from[name]);
    fc.assert(
      fc.property(fields, fc.array(fc.tuple(key, identity), { maxLength: 4 }), (own, keys) => {
        const original = packed(
          own.id,
          keys.map(([one, who]) => ({ ...one, ...who })),
          own,
        );
        const cache = new PackedTenants(8e6);
        cache.set(packed(`before ${own.id}`));
        for (const tenant of [original, cache.set(original)!]) {
          expect(read(tenant, own)).toEqual(Object.values(own));
          expect(tenant.keys.map((one, n) => [read(one, keys[n][0]), one.identity])).toEqual(
            keys.map(([one, who]) => [
              Object.values(one),
              { ...who, tenantId: own.id, keyId: one.keyId, externalId: own.externalId },
            ]),
          );
        }
      }),
    );
  });

  it('shows none of its bytes in JSON or in a log', () => {
    const [key] = packed('acme').keys;
    for (const text of [
      JSON.stringify({ ...key, tenant: { block: key.tenant.block } }),
      inspect(key, false, 9),
    ])
      expect([text.includes('[Block]'), /Buffer|DataView/.test(text)]).toEqual([true, false]);
  });

  it('counts metadata by the objects that it makes, and not by its length alone', () => {
    const sizeWith = (a: unknown) => packed('acme', [{ keyId: 'k', metadata: { a } }]).size;
    expect(sizeWith(Array(1000).fill({})) - sizeWith('x'.repeat(3000))).toBeGreaterThan(56 * 1000);
  });

  it('finds a key by a digest that it has learned, and keeps the one that it had', () => {
    const tenant = packed('acme', [{ keyId: 'known' }, { keyId: 'unknown', digest: undefined }]);
    expect(tenant.holds(digestOf('learned'))).toBe(false);
    for (const key of tenant.keys) key.learnDigest(digestOf('learned'));
    const copy = new PackedTenants(1e6).set(tenant)!;
    expect(['known', 'learned'].map((one) => copy.keyWith(digestOf(one))?.keyId)).toEqual([
      'known',
      'unknown',
    ]);
  });
});

describe('packed tenants', () => {
  const named = (id: string, length: number, fields = {}) =>
    packed(id, [{ keyId: `${id}-0`, name: 'n'.repeat(length) }, { keyId: `${id}-1` }], fields);

  it('give the latest copy of a tenant or none, within their bytes, whatever is moved or evicted', () => {
    const IDS = Array.from({ length: 60 }, (_, n) => `t${n}`);
    const step = fc.record({
      id: fc.constantFrom(...IDS),
      action: fc.constantFrom('set', 'set', 'set', 'use', 'use', 'delete'),
      length: fc.oneof({ arbitrary: fc.nat(300), weight: 12 }, fc.nat(8000), fc.nat(70_000)),
    });
    const steps = fc.array(step, { minLength: 200, maxLength: 400 });
    const seen = new Set();
    fc.assert(
      fc.property(fc.constantFrom(60_000, 20e6), steps, (maxBytes, all) => {
        const cache = new PackedTenants(maxBytes);
        const latest = new Map<string, string>();
        const copies = [];
        for (const [n, { id, action, length }] of all.entries()) {
          const cached = cache.get(id);
          if (action === 'use' && cached) cached.isInUse = true;
          if (action === 'delete') {
            cache.delete(id);
            latest.delete(id);
          }
          if (action !== 'set') continue;
          const copy = keep(cache, named(id, length, { revision: String(n) }));
          latest.set(id, String(n));
          if (copy) copies.push({ copy, id, revision: String(n) });
          expect([cache.size <= maxBytes, cache.get(id)?.revision]).toEqual([true, copy && String(n)]);
        }
        for (const id of IDS) {
          const tenant = cache.get(id);
          if (!tenant && latest.has(id)) seen.add(`evicted from ${maxBytes}`);
          const key = cache.indexed(digestOf(`${id}-1`));
          expect([tenant?.revision, key?.tenant.revision, tenant?.period, key?.unsharedIn]).toEqual(
            tenant ? [latest.get(id), latest.get(id), PERIOD, PERIOD] : Array(4).fill(undefined),
          );
        }
        // A request may hold a copy for long. It must stay that tenant, and must not pass for current.
        for (const { copy, id, revision } of copies) {
          const isCurrent = cache.get(id)?.block === copy.block && cache.get(id)?.at === copy.at;
          if (!isCurrent && cache.get(id)?.revision === revision) seen.add('moved');
          expect([copy.keys[1].keyId, copy.revision, copy.period, copy.keys[1].unsharedIn]).toEqual([
            ...[`${id}-1`, revision],
            ...Array(2).fill(isCurrent ? PERIOD : undefined),
          ]);
        }
        cache.clear();
        expect([cache.size, cache.ids(), cache.indexed(digestOf('t0-1'))]).toEqual([0, [], undefined]);
      }),
      { numRuns: 25 },
    );
    expect(seen).toEqual(new Set(['evicted from 60000', 'moved']));
  });

  it.each([10, 20_000, 100_000])(
    'evict no idle tenant for one that keeps changing, with a name of %d characters',
    (length) => {
      const cache = new PackedTenants(1e6);
      for (let n = 0; n < 3000; n++) {
        if (n % 5 === 0) keep(cache, named(`idle${n}`, 10));
        keep(cache, named('busy', length));
      }
      expect(cache.ids()).toHaveLength(601);
      expect(cache.size).toBeLessThan(2 * [...cache.values()].reduce((sum, { size }) => sum + size, 0));
    },
  );

  it('move only so much for one tenant, and evict none that is in use while an idle one is left', () => {
    const bound = jest.replaceProperty(BOUNDS.cache as any, 'movedBytes', 1000);
    defer(() => bound.restore());
    const cache = new PackedTenants(60_000);
    const busy = Array.from({ length: 30 }, (_, n) => `busy${n}`);
    for (const id of busy) keep(cache, named(id, 0))!.isInUse = true;
    for (let n = 0; cache.size < 55_000; n++) keep(cache, named(`idle${n}`, 0));
    const attempts = [1, 2, 3, 4].map(() => keep(cache, named('large', 4000)) !== undefined);
    expect([attempts[0], attempts[3], busy.filter((id) => !cache.get(id))]).toEqual([false, true, []]);
  });

  it('tell digests with one code apart, and find the latest holder of a shared one', () => {
    const cache = new PackedTenants(1e6);
    const [one, two, neither] = ['1', '2', '3'].map((start) => `${start}samecode`);
    expect(codeOf(one)).toBe(codeOf(two));
    keep(cache, packed('first', [{ keyId: 'a', digest: one }]));
    keep(cache, packed('second', [{ keyId: 'b', digest: two }]));
    const found = () => [one, two, neither].map((digest) => cache.indexed(digest)?.keyId);
    expect(found()).toEqual(['a', 'b', undefined]);
    keep(cache, packed('third', [{ keyId: 'c', digest: one }]));
    expect([found(), cache.get('first')!.keys[0].unsharedIn]).toEqual([['c', 'b', undefined], undefined]);
    cache.delete('third');
    expect(found()).toEqual([undefined, 'b', undefined]);
  });

  it('find the keys that have one of some endings', () => {
    const cache = new PackedTenants(1e6);
    const tails = ['ABCD', undefined, 'ABCE', '1samecode', '2samecode', 'ABCD'];
    for (const [n, tail] of tails.entries())
      keep(cache, packed(`t${n}`, [{ keyId: `a${n}` }, { keyId: `b${n}`, tail }]));
    expect(cache.keysWithTail(new Set(['ABCD', '2samecode'])).map(({ keyId }) => keyId)).toEqual([
      'b0',
      'b4',
      'b5',
    ]);
  });

  it('leave counts on the copy that was listed, so that a move neither loses nor doubles them', () => {
    const cache = new PackedTenants(60_000);
    const lists = new KeyLists(2);
    const { keys } = keep(cache, named('acme', 0))!;
    for (const key of keys) {
      Object.assign(key, { accepted: 3, credits: 6, refused: { rate_limited: 1 } });
      lists.push(1, key);
    }
    for (let n = 0; keys[0].tenant.isCached; n++) keep(cache, named('busy', n));
    const countsOf = (some: any) =>
      some.map((key: any) => [key.keyId, key.accepted, key.credits, key.refused]);
    expect(countsOf(cache.get('acme')!.keys)).toEqual(
      ['acme-0', 'acme-1'].map((id) => [id, 0, 0, undefined]),
    );
    expect([lists.take(0), countsOf(lists.take(1)), lists.take(1)]).toEqual([
      [],
      ['acme-0', 'acme-1'].map((id) => [id, 3, 6, { rate_limited: 1 }]),
      [],
    ]);
  });
});

describe('the index of digests', () => {
  it('has the pairs that a set would, as it grows, and where codes crowd at its end', () => {
    const crowded = fc.tuple(fc.nat(3), fc.integer({ min: -3, max: 3 })).map(([a, b]) => 2 ** (a + 20) + b);
    const code = fc.oneof(crowded, fc.integer({ min: 1, max: 2 ** 32 - 1 }));
    const steps = fc.array(fc.tuple(fc.nat(3), code, fc.nat(5)), { minLength: 2000, maxLength: 2500 });
    fc.assert(
      fc.property(steps, (all) => {
        const [index, model] = [new DigestIndex(), new Set<string>()];
        const wrong = all.filter(([action, one, address]) => {
          if (action === 0) return index.delete(one, address) !== model.delete(`${one} ${address}`);
          index.add(one, address);
          model.add(`${one} ${address}`);
          return false;
        });
        const has = (one: number, address: number) => index.find(one, (at) => at === address || undefined);
        wrong.push(...all.filter(([, one, at]) => (has(one, at) ?? false) !== model.has(`${one} ${at}`)));
        expect([wrong, model.size > 512]).toEqual([[], true]);
      }),
      { numRuns: 10 },
    );
  });
});

describe('a table of objects', () => {
  it('keeps an object until its last holder lets go, and then gives its number to another', () => {
    const table = new ObjectTable();
    const [first, second] = [{}, {}];
    const number = table.hold(first);
    expect(table.hold(first)).toBe(number);
    table.release(number);
    expect(table.get(number)).toBe(first);
    table.release(number);
    expect([table.get(number), table.hold(second)]).toEqual([undefined, number]);
    expect(table.hold(first)).not.toBe(number);
  });
});
