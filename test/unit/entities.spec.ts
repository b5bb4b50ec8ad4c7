import { inspect } from 'node:util';
import { instanceToPlain, plainToInstance } from 'class-transformer';
import {
  ApiKey,
  ApiKeyCreationResult,
  decodeTenant,
  encodeTenant,
  maskOf,
  parseJson,
  readTenant,
  stringifyJson,
} from '@keyward/api';
import { generateKey } from '@keyward/services-common';
import { createLog } from '@keyward/server';
import { ALL_SOURCES, legacyTenant } from '../support/fixtures';

const keyHash = '1000:NcW83cstb6fzmfWphcEddg==:4b51S+XolpR+C5thpe48wXxgwWST+2OHR+vuvTc7LXs=';
const fingerprint = { secretId: 'SECRET-ID', value: 'DIGEST', binding: 'BINDING', tag: 'TAG' };
const tenantWith = (...keys: object[]) => decodeTenant('acme', legacyTenant('acme', ...keys));

function logged(value: unknown) {
  let line = '';
  createLog('info', { write: (text) => void (line = text) }).info({ value }, 'a line');
  return line;
}

describe('serialization', () => {
  const tenant = tenantWith({
    keyHash,
    fingerprint,
    maskedKey: 'unomi_v1_****7DB6',
    key: 'an old plaintext key',
  });
  const [apiKey] = tenant.apiKeys;
  const created = new ApiKeyCreationResult(apiKey, 'the new plaintext key');

  describe.each(Object.entries({ tenant, apiKey, created }))('of %s', (_name, entity) => {
    it.each<[string, (value: any) => unknown]>([
      ['no group', (value) => JSON.stringify(instanceToPlain(value))],
      ['the rest group', (value) => JSON.stringify(instanceToPlain(value, { groups: ['rest'] }))],
      ['JSON.stringify', (value) => JSON.stringify(value)],
      ['a plain wrapper', (value) => JSON.stringify(instanceToPlain({ wrapped: [value] }))],
      ['a spread copy', (value) => JSON.stringify(instanceToPlain({ ...value }))],
      ['console.log', (value) => inspect(value, { depth: 9, showHidden: true })],
      ['a log line', logged],
    ])('shows the mask and no secret through %s', (_way, show) => {
      expect(show(entity)).toContain('****7DB6');
      expect(show(entity)).not.toMatch(/keyHash|NcW83|fingerprint|DIGEST|plaintext key/i);
    });
  });

  it('carries the hash both ways in the persistence group, and into no other', () => {
    const plain = instanceToPlain(apiKey, { groups: ['persistence'] });
    expect(plain).toMatchObject({ keyHash, fingerprint });
    expect(plain).not.toHaveProperty('key');
    expect(plainToInstance(ApiKey, plain, { groups: ['persistence'] }).keyHash).toBe(keyHash);
    expect(plainToInstance(ApiKey, plain, { groups: ['rest'] }).keyHash).toBeUndefined();
  });

  it('reveals a new key under both names', () => {
    expect(created.reveal()).toMatchObject({
      key: 'the new plaintext key',
      plainTextKey: 'the new plaintext key',
    });
  });
});

describe('a tenant', () => {
  it('gives the newest key that is neither revoked nor expired', () => {
    const tenant = tenantWith(
      { creationDate: '2020-03-01T00:00:00Z' },
      { creationDate: '2020-01-01T00:00:00Z' },
      { creationDate: '2020-04-01T00:00:00Z', revoked: true },
      { creationDate: '2020-05-01T00:00:00Z', expirationDate: '2020-06-01T00:00:00Z' },
    );
    expect(tenant.getActiveApiKeys().map((key) => key.itemId)).toEqual(['acme-0', 'acme-1']);
    expect(tenant.getActivePrivateKey()).toBe(tenant.apiKeys[0]);
    expect(tenant.getActivePublicKey()).toBeUndefined();
  });
});

describe('a key and its mask', () => {
  it('has the prefix and 64 upper-case hex digits', () => {
    const key = generateKey();
    expect(key).toMatch(/^unomi_v1_[0-9A-F]{64}$/);
    expect(generateKey()).not.toBe(key);
    expect(maskOf(key)).toBe(`unomi_v1_****${key.slice(-4)}`);
  });

  it.each([
    ['0123456789abcdef', '****cdef'],
    ['0123456789abcde', '****'],
    ['0123456789abc🔑🔑🔑', '****c🔑🔑🔑'],
  ])('masks the old key %s as %s', (key, mask) => expect(maskOf(key)).toBe(mask));
});

describe('a stored document', () => {
  it.each(ALL_SOURCES)('$itemId loses nothing when one field changes', (source) => {
    const tenant = decodeTenant(source.itemId, source);
    tenant.description = 'changed';
    expect(encodeTenant(tenant, source)).toMatchObject({ ...source, description: 'changed' });
  });

  it.each([
    '2026-07-01T12:30:45.123456789+02:00',
    '2026-07-01T10:30:45',
    '2026-07-01T05:00:45-0530',
    1782901845123,
    '1782901845123',
  ])('reads the date %s', (creationDate) =>
    expect(tenantWith({ creationDate }).toJSON().apiKeys[0].creationDate).toBe('2026-07-01T10:30:45Z'),
  );

  it('gives keys with a missing or repeated id their own, the same at each read', () => {
    const ids = () =>
      tenantWith({ itemId: null }, { itemId: 'k' }, { itemId: 'k' }).apiKeys.map((key) => key.itemId);
    expect(new Set(ids()).size).toBe(3);
    expect(ids()).toEqual(ids());
  });

  it.each([
    { expirationDate: 'soon' },
    { revoked: 'yes' },
    { scopes: 'all' },
    { allowedIPs: [1] },
    { rateLimit: {} },
  ])('is damaged by %j, which would otherwise lift a limit', (field) =>
    expect(readTenant('acme', legacyTenant('acme', field))).toMatchObject({ code: 'tenant_damaged' }),
  );

  it('keeps every digit of a long integer', () => {
    const text =
      '{"max":9223372036854775807,"list":[-9007199254740993,1.5,1e+30],"text":": 9223372036854775807"}';
    expect(stringifyJson(parseJson(text))).toBe(text);
  });
});
