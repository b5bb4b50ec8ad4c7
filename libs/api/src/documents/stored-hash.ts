import { ITERATIONS } from '../settings';

export type StoredHash =
  { form: 'pbkdf2'; iterations: number; salt: Buffer; digest: Buffer } | { form: 'sha256'; digest: Buffer };

// The last character of each base64 value has spare bits, which must be zero.
const PBKDF2 = /^[1-9]\d{0,8}:[A-Za-z0-9+/]{21}[AQgw]==:[A-Za-z0-9+/]{42}[AEIMQUYcgkosw048]=$/;
const SHA256 = /^[0-9a-f]{64}$/;

/** Whether this is `iterations:salt:hash`, with a 16-byte salt and a 32-byte hash, or a SHA-256 in hex. */
export function isStoredHash(keyHash: unknown): keyHash is string {
  if (typeof keyHash !== 'string') return false;
  return SHA256.test(keyHash) || (PBKDF2.test(keyHash) && parseInt(keyHash, 10) <= ITERATIONS.most);
}

export function parseStoredHash(keyHash: unknown): StoredHash | undefined {
  if (!isStoredHash(keyHash)) return undefined;
  const [iterations, salt, digest] = keyHash.split(':');
  if (!salt || !digest) return { form: 'sha256', digest: Buffer.from(keyHash, 'hex') };
  return {
    form: 'pbkdf2',
    iterations: Number(iterations),
    salt: Buffer.from(salt, 'base64'),
    digest: Buffer.from(digest, 'base64'),
  };
}
