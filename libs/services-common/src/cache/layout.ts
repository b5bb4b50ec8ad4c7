/*
 * A packed tenant is its own fields, each key's fields, its own texts, and each key's texts. These tables say where a
 * field is, in bytes from the start of its tenant or key, and in which order the texts come. A field under `object`
 * holds a number from the block's table of objects.
 */

/** `length` is that of all its bytes, and `size` adds an estimate for what it has on the heap. */
export const TENANT = {
  at: {
    createdAt: 0,
    length: 8,
    size: 12,
    keyCount: 16,
    documentLength: 20,
    isActive: 24,
    isInUse: 25,
    isCached: 26,
  },
  object: { period: 28, rateLimit: 32, token: 36 },
  bytes: 40,
  text: { id: 0, externalId: 1, accountId: 2, revision: 3 },
} as const;

/**
 * `code` and `tailCode` are what `codeOf` gives for its digest and its tail, or 0 if it has none. `texts` is where its texts begin, from the start of its tenant. `position`
 * and `nextListed` are for `KeyLists`.
 */
export const KEY = {
  at: {
    expirationDate: 0,
    accepted: 8,
    credits: 16,
    code: 24,
    texts: 28,
    position: 32,
    nextListed: 36,
    revoked: 40,
    keyType: 41,
    fingerprint: 42,
    tailCode: 44,
  },
  object: { unsharedIn: 48, limits: 52, pendingUse: 56, refused: 60, learnedDigest: 64 },
  bytes: 68,
  text: { digest: 0, keyId: 1, name: 2, rateId: 3, keyHash: 4, tail: 5 },
} as const;

/** A tenant starts at a multiple of this many bytes. */
export const ALIGNMENT = 8;
