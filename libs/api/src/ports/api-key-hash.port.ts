import type { Fingerprint } from '../entities/api-key.entity';

export interface ApiKeyHashService {
  /** Names the current fingerprint secret. */
  readonly secretId: string;
  /** A salted `keyHash`, computed off the event loop. */
  hash(key: string): Promise<string>;
  /** Compares in constant time. False for a null, a malformed hash, or a key with a control character. */
  verify(key: string | null | undefined, keyHash: string | null | undefined): Promise<boolean>;
  /** The key's digest under the server secret: the `value` of its fingerprint. */
  digest(key: string): string;
  /** The fingerprint to store beside `keyHash`. */
  fingerprint(key: string, keyHash: string): Fingerprint;
  /** A stored fingerprint's value, if it was made under the current secret and for this `keyHash`. */
  trustedDigest(fingerprint: Fingerprint | undefined, keyHash: string | undefined): string | undefined;
}

export const ApiKeyHashService = Symbol('ApiKeyHashService');
