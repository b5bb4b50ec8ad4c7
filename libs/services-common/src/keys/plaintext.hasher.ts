import { isStoredHash, type JsonObject, KEY_COPY_FIELDS, plaintextOf, storedKeysOf } from '@keyward/api';
import { hasControlCharacter } from './key-format';
import type { KeyMint, HashedKey } from './key.mint';

export interface HashedDocument {
  source: JsonObject;
  /** Keys by their position in the document. `dropped` ones had a plaintext that Keyward never accepted. */
  hashed: number[];
  dropped: number[];
}

/** Whether the document has a field for plaintext, even an empty one, which hashing its keys would remove. */
export function hasPlaintextFields(source: JsonObject): boolean {
  return KEY_COPY_FIELDS.some((field) => field in source) || storedKeysOf(source).some(isRemovable);
}

/** A `key` that is an object or a list is left for a person to look at. */
function isRemovable(stored: JsonObject): boolean {
  return 'key' in stored && (stored.key === null || typeof stored.key !== 'object');
}

/**
 * Replaces the plaintext keys of a document with hashes. It remembers its work, so a write that is retried
 * hashes nothing twice: make one for a single tenant's write, and let it go afterwards.
 */
export class PlaintextHasher {
  private readonly done = new Map<string, HashedKey | undefined>();

  constructor(
    private readonly mint: KeyMint,
    private readonly requester: string,
  ) {}

  async hash(original: JsonObject): Promise<HashedDocument> {
    const result: HashedDocument = { source: { ...original }, hashed: [], dropped: [] };
    for (const field of KEY_COPY_FIELDS) delete result.source[field];
    const storedKeys = storedKeysOf(original);
    const replacements = new Map<unknown, JsonObject>();
    for (const [position, stored] of storedKeys.entries()) {
      if (!isRemovable(stored)) continue;
      const hashedKey = await this.hashOne(stored);
      const replacement = { ...stored };
      delete replacement.key;
      if (hashedKey) delete replacement.fingerprint;
      replacements.set(stored, { ...replacement, ...hashedKey });
      if (hashedKey) result.hashed.push(position);
      else if (plaintextOf(stored) !== undefined) result.dropped.push(position);
    }
    const replace = (value: unknown): unknown =>
      Array.isArray(value) ? value.map(replace) : (replacements.get(value) ?? value);
    if (replacements.size > 0) result.source.apiKeys = replace(original.apiKeys);
    return result;
  }

  private async hashOne(stored: JsonObject): Promise<HashedKey | undefined> {
    const key = plaintextOf(stored);
    if (key === undefined || hasControlCharacter(key)) return undefined;
    const keyHash = isStoredHash(stored.keyHash) ? stored.keyHash : undefined;
    const job = `${keyHash} ${key}`;
    if (!this.done.has(job)) {
      const { mint, requester } = this;
      this.done.set(job, await (keyHash ? mint.confirm(key, keyHash, requester) : mint.hash(key, requester)));
    }
    return this.done.get(job);
  }
}
