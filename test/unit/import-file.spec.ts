import { gzipSync } from 'node:zlib';
import { decodeTenant } from '@keyward/api';
import { readImportFile } from '@keyward/transfer';
import { ALL_SOURCES, hexKey, legacyTenant } from '../support/fixtures';

const read = (content: string | Buffer) => readImportFile(Buffer.from(content), Date.now());
const lines = (values: unknown[]) => values.map((value) => JSON.stringify(value)).join('\n');
const pretty = (value: unknown) => JSON.stringify(value, null, 2);
const hits = ALL_SOURCES.map((source) => ({ _id: `system_${source.itemId}`, _source: source }));
const response = (some: object[]) => ({ took: 1, hits: { total: { value: hits.length }, hits: some } });

const SHAPES = {
  'an array': pretty(ALL_SOURCES),
  'JSON Lines': `${lines(ALL_SOURCES)}\n\n`,
  'documents in a row': ALL_SOURCES.map(pretty).join('\n'),
  'search hits': lines(hits),
  'an array of hits': pretty(hits),
  'a search response': pretty(response(hits)),
  'two pages of a search': lines([response(hits.slice(0, 5)), response(hits.slice(5))]),
};

const ENCODINGS: Record<string, (text: string) => Buffer> = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-8 with a mark and CRLF': (text) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`),
  gzip: (text) => gzipSync(text),
  'UTF-16LE': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le'),
  'UTF-16BE with no mark': (text) => Buffer.from(text, 'utf16le').swap16(),
};

describe('an import file', () => {
  it.each(Object.entries(SHAPES))('may be %s, in any encoding', (_shape, text) => {
    for (const encode of Object.values(ENCODINGS)) {
      const { tenants, warnings } = read(encode(text));
      expect([[...tenants.values()], warnings]).toEqual([ALL_SOURCES, []]);
    }
  });

  it('may be one document', () => {
    expect([...read(pretty(ALL_SOURCES[0])).tenants.keys()]).toEqual(['default']);
  });

  it('warns where a search response holds only some of its matches', () => {
    expect(read(pretty(response(hits.slice(0, 10)))).warnings).toEqual([
      expect.stringContaining('matched 13 tenants'),
    ]);
  });

  const key = hexKey();
  const good = legacyTenant('good', key);
  const second = (value: unknown) => lines([good, value, legacyTenant('last')]);
  it.each([
    [
      'a line that is cut short',
      `${lines([good])}\n${lines([legacyTenant('cut', key)]).slice(0, -3)}\n${lines([good])}`,
      /^Line 2: .*not valid JSON/,
    ],
    ['a fault inside an array', pretty([good]).replace('"ACTIVE"', key), /^Line 6: .*not valid JSON/],
    [
      'a bad tenant inside an array',
      pretty([{ itemId: 'ok' }, { itemId: 'not ok' }]),
      /^Line 5: itemId must be/,
    ],
    ['text that is no JSON', `${lines([good])}\n${key}`, /^Line 2: /],
    ['something else than a tenant', second({ name: 'x' }), /^Line 2: this is not a tenant/],
    ['a tenant twice', second(good), /^Line 2: .*twice/],
    ['a malformed hash', second(legacyTenant('bad', { keyHash: '1:2:3' })), /^Line 2: .*keyHash/],
    [
      'an unreadable expiry',
      second(legacyTenant('bad', { key, expirationDate: 'soon' })),
      /^Line 2: .*expirationDate.* Write a date like/,
    ],
    ['a listing with only masks', pretty([decodeTenant('good', good)]), /^Line 2: .*only masks/],
    [
      'a legacy code page',
      Buffer.from(second({ itemId: 'cafe', name: 'café' }), 'latin1'),
      /^Line 2: .*Save the file as UTF-8/,
    ],
    ['endless nesting', '['.repeat(100_000), /^Line 1: .*levels deep/],
    ['nothing', ' \n', /no tenant/],
  ])('is refused for %s, with its place and no key', (_fault, content, message) => {
    expect(() => read(content)).toThrow(message);
    expect(() => read(content)).not.toThrow(key.slice(0, 8));
  });
});

describe('an import file with odd values', () => {
  it('warns of a date that cannot be read', () => {
    const { tenants, warnings } = read(
      lines([{ itemId: 'ok' }, { itemId: 'odd', creationDate: '2026/07/16' }]),
    );
    expect([tenants.size, warnings]).toEqual([2, [expect.stringMatching(/^Line 2: .*"odd".*creationDate/)]]);
  });

  it.each([
    [{ Revoked: true, revoked: undefined }, 'almost like revoked'],
    [{ expiration_date: '2030-01-01' }, 'almost like expirationDate'],
    [{ expirationDate: 1_900_000_000 }, 'not seconds'],
    [{ keyType: 'private' }, 'in capitals'],
    [{ key: `${hexKey()} ` }, 'white space'],
  ])('warns once of a key that will not work as it was meant: %#', (fields, warning) => {
    const tenants = ['one', 'two'].map((id) => legacyTenant(id, { key: hexKey(), ...fields }));
    expect(read(lines(tenants)).warnings).toEqual([expect.stringContaining(warning)]);
  });

  it('reads a version that is written as text', () => {
    const source = read(lines([{ itemId: 'ok', version: '7' }])).tenants.get('ok');
    expect(decodeTenant('ok', source)).toMatchObject({ version: 7 });
  });
});

describe('an import file from other tools', () => {
  it.each([
    '2030-01-31 12:00:00',
    '2030-01-31 12:00:00Z',
    '2030-01-31 12:00:00.000000 UTC',
    '2030-01-31 14:00:00+02',
    '2030-01-31 07:00:00 -0500',
  ])('may spell a date as %s, which is stored as ISO 8601', (expirationDate) => {
    const { tenants } = read(lines([legacyTenant('acme', { key: hexKey(), expirationDate })]));
    expect(tenants.get('acme')).toMatchObject({ apiKeys: [{ expirationDate: '2030-01-31T12:00:00.000Z' }] });
  });

  it.each([
    [gzipSync(lines(ALL_SOURCES)).subarray(0, -20), 'cut short'],
    [Buffer.from('PK\x03\x04'), 'a zip archive. Unpack it'],
    [Buffer.from('SQLite format 3\0'), 'keyward export'],
  ])('is named for what it is where it cannot be read: %#', (bytes, message) => {
    expect(() => read(bytes)).toThrow(message);
  });
});
