import { type ApiKeyHashService, maskOf } from '@keyward/api';
import { legacyTenant, wrongKey } from './fixtures';

export const MANY_SCOPES = Array.from({ length: 100 }, (_, n) => `${'scope'.repeat(12)}${n}`);

/** A key as Keyward stores one that it has issued. */
export async function issuedKey(hashes: ApiKeyHashService, fields: object = {}) {
  const key = wrongKey();
  const keyHash = await hashes.hash(key);
  const fingerprint = { ...hashes.fingerprint(key, keyHash), issued: true };
  return { key, stored: { keyHash, maskedKey: maskOf(key), fingerprint, ...fields } };
}

/** A tenant with 190 keys, half of them revoked, that have 100 long scopes each. Its first key has no limits. */
export async function largeTenant(hashes: ApiKeyHashService, id = 'large') {
  const keys = await Promise.all(
    Array.from({ length: 190 }, (_, n) =>
      issuedKey(hashes, n === 0 ? {} : { scopes: MANY_SCOPES, revoked: n >= 95 }),
    ),
  );
  return { key: keys[0].key, source: legacyTenant(id, ...keys.map(({ stored }) => stored)) };
}
