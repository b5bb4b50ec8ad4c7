import { Inject, Injectable } from '@nestjs/common';
import {
  ApiKeyHashService,
  type KeyRecord,
  type KeyUse,
  KeywardError,
  readTenant,
  type StoredDocument,
  tailOfMask,
} from '@keyward/api';
import { OnceLog } from '../once.log';
import { type KeyState, keyStateOf } from './judge';
import type { Period } from './store.watcher';

export interface CachedKey extends KeyState {
  /** The key's HMAC. Absent until the slow path has matched a presented key to `keyHash`. */
  digest: string | undefined;
  /** What the store has beside the hash. An `issued` fingerprint is that of a key which Keyward generated. */
  readonly fingerprint: 'issued' | 'learned' | 'none';
  /** Kept only where the slow path needs it, or has needed it. */
  readonly keyHash: string | undefined;
  /** The last characters, as the mask shows them. An issued key is never looked for by them. */
  readonly tail: string | undefined;
  /** The period in which a search found that no other tenant holds this key. */
  unsharedIn: Period | undefined;
  /** Its latest use, while that waits to be written. */
  pendingUse: KeyUse | undefined;
}

/** What a check needs of a tenant. */
export interface CachedTenant {
  readonly id: string;
  readonly revision: string;
  readonly isActive: boolean;
  readonly keys: CachedKey[];
  /** The length of the stored document, by which a management call is priced. */
  readonly documentLength: number;
  /** The period in which it was read. Absent once it is known to have changed. */
  period: Period | undefined;
}

/** A plain comparison is safe: with no secret, nobody can steer a digest towards a stored one. */
export function keyWith(tenant: CachedTenant | undefined, digest: string): CachedKey | undefined {
  return tenant?.keys.find((key) => key.digest === digest);
}

export function holds(tenant: CachedTenant | undefined, digest: string): boolean {
  return keyWith(tenant, digest) !== undefined;
}

/** What each part takes of V8's heap, with its place in the cache's maps. The benchmark compares the sum with the heap. */
const BYTES = { tenant: 300, key: 350, keyHash: 130, text: 32, addressRange: 200, rateLimit: 40 };

export function bytesOf({ keys }: CachedTenant): number {
  let bytes = BYTES.tenant;
  for (const { identity, keyHash, allowedIPs, rateLimit } of keys) {
    bytes += BYTES.key + identity.keyId.length + (allowedIPs?.length ?? 0) * BYTES.addressRange;
    bytes += (keyHash ? BYTES.keyHash : 0) + (rateLimit ? BYTES.rateLimit : 0);
    for (const scope of identity.scopes ?? []) bytes += BYTES.text + scope.length;
  }
  return bytes;
}

/** Turns a stored document into a cached tenant. */
@Injectable()
export class CachedTenantFactory {
  constructor(
    @Inject(ApiKeyHashService) private readonly hashes: ApiKeyHashService,
    private readonly log: OnceLog,
  ) {}

  /** A damaged tenant gets no keys, so none of them passes. What was learned about `previous`'s keys is kept. */
  build({ id, source, revision }: StoredDocument, previous: CachedTenant | undefined): CachedTenant {
    const record = readTenant(id, source);
    if (record instanceof KeywardError) this.log.damaged(id, record);
    const tenant = record instanceof KeywardError ? undefined : record;
    const usable = (tenant?.apiKeys ?? []).filter((key) => this.isUsable(id, key));
    return {
      id,
      revision,
      isActive: tenant?.status === 'ACTIVE',
      keys: usable.map((key) => this.buildKey(id, key, previous)),
      documentLength: JSON.stringify(source).length,
      period: undefined,
    };
  }

  /** Also warns of keys that are stored in a form which the operator should mend. */
  private isUsable(tenantId: string, { keyType, keyHash, plaintext, fingerprint }: KeyRecord): boolean {
    if (plaintext !== undefined) {
      this.log.warn(
        'plaintext',
        { tenantId },
        'The store holds plaintext keys. Run "keyward migrate" to hash them',
      );
    }
    if (fingerprint && fingerprint.secretId !== this.hashes.secretId) {
      const message =
        'Keys were fingerprinted under another secret, and take a derivation at first use. Give every node the same KEYWARD_FINGERPRINT_SECRET';
      this.log.warn('other secret', { tenantId }, message);
    }
    return keyType !== undefined && (keyHash ?? plaintext) !== undefined;
  }

  private buildKey(tenantId: string, key: KeyRecord, previous: CachedTenant | undefined): CachedKey {
    const { keyHash, plaintext } = key;
    const stored = this.hashes.trustedDigest(key.fingerprint, keyHash);
    // Without this, two nodes with different secrets would each keep replacing the other's fingerprint.
    const matchedBefore = keyHash && previous?.keys.find((old) => old.keyHash === keyHash)?.digest;
    const digest = keyHash === undefined ? this.hashes.digest(plaintext!) : (stored ?? matchedBefore);
    const fingerprint = stored === undefined ? 'none' : key.fingerprint?.issued ? 'issued' : 'learned';
    // Not spread into the result: V8 would give each such object a separate, larger store for its fields.
    const { identity, revoked, expirationDate, allowedIPs, rateLimit } = keyStateOf(
      tenantId,
      key,
      key.keyType!,
    );
    return {
      identity,
      revoked,
      expirationDate,
      allowedIPs,
      rateLimit,
      digest,
      fingerprint,
      keyHash: stored === undefined || matchedBefore ? keyHash : undefined,
      tail: fingerprint === 'issued' ? undefined : tailOfMask(key.maskedKey),
      unsharedIn: digest === undefined ? undefined : keyWith(previous, digest)?.unsharedIn,
      pendingUse: undefined,
    };
  }
}
