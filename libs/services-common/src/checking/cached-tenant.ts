import { Inject, Injectable } from '@nestjs/common';
import {
  ApiKeyHashService,
  createdAtOf,
  type Fingerprint,
  HINTED,
  type KeyRecord,
  type KeyUse,
  KeywardError,
  type RateLimit,
  readTenant,
  type StoredDocument,
  tailOfMask,
} from '@keyward/api';
import { OnceLog } from '../once.log';
import { type KeyState, keyStateOf } from './judge';
import type { Period } from './store.watcher';

export interface CachedKey extends KeyState {
  readonly tenant: CachedTenant;
  /** The key's HMAC. Absent until the slow path has matched a presented key to `keyHash`. */
  digest: string | undefined;
  /**
   * What the store has beside the hash. An `issued` fingerprint is that of a key which Keyward generated, an `outdated`
   * one was made under another secret, and a `hint` belongs to a key that was imported as a bare SHA-256.
   */
  readonly fingerprint: 'issued' | 'learned' | 'outdated' | 'hint' | 'none';
  /** Kept only where the slow path needs it, or has needed it. */
  readonly keyHash: string | undefined;
  /** The last characters, as the mask shows them, or else the hint. An issued key is never looked for by them. */
  readonly tail: string | undefined;
  /** The period in which a search found that no other tenant holds this key. */
  unsharedIn: Period | undefined;
  /** Its latest use, while that waits to be written. */
  pendingUse: KeyUse | undefined;
  readonly name: string | undefined;
  /** The key under whose id its rate is counted, if that is a predecessor. */
  readonly rateId: string | undefined;
  /** Its calls that wait to be written: those that passed, what they cost, and the refused ones by error code. */
  accepted: number;
  credits: number;
  refused: Record<string, number> | undefined;
}

/** What a check needs of a tenant. */
export interface CachedTenant {
  readonly id: string;
  readonly revision: string;
  readonly isActive: boolean;
  keys: readonly CachedKey[];
  readonly rateLimit: RateLimit | undefined;
  /** Set if its calls spend credits. */
  readonly accountId: string | undefined;
  readonly createdAt: number;
  /** The length of the stored document, by which a management call is priced. */
  readonly documentLength: number;
  /** The period in which it was read. Absent once it is known to have changed. */
  period: Period | undefined;
  /** Whether one of its keys has been presented since it was last near eviction. */
  isInUse: boolean;
}

/** A plain comparison is safe: with no secret, nobody can steer a digest towards a stored one. */
export function keyWith(tenant: CachedTenant | undefined, digest: string): CachedKey | undefined {
  return tenant?.keys.find((key) => key.digest === digest);
}

/** Whether a search of the store by the key's digest finds it. */
export function isFingerprinted({ fingerprint }: CachedKey): boolean {
  return fingerprint === 'issued' || fingerprint === 'learned';
}

export function holds(tenant: CachedTenant | undefined, digest: string): boolean {
  return keyWith(tenant, digest) !== undefined;
}

/** What each part takes of V8's heap, with its place in the cache's maps. The benchmark compares the sum with the heap. */
const BYTES = {
  tenant: 360,
  key: 390,
  keyHash: 130,
  text: 32,
  addressRange: 250,
  rateLimit: 40,
  metadataCharacter: 8,
};

export function bytesOf({ keys, accountId, rateLimit: shared }: CachedTenant): number {
  const bytesOfText = (text: string | undefined): number => (text ? BYTES.text + 2 * text.length : 0);
  let bytes = BYTES.tenant + bytesOfText(accountId) + bytesOfText(keys[0]?.identity.externalId);
  bytes += shared ? BYTES.rateLimit : 0;
  for (const { identity, keyHash, allowedIPs, rateLimit, name, rateId } of keys) {
    bytes += bytesOfText(name) + bytesOfText(rateId);
    bytes += identity.metadata ? JSON.stringify(identity.metadata).length * BYTES.metadataCharacter : 0;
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
    const cached: CachedTenant = {
      id,
      revision,
      isActive: tenant?.status === 'ACTIVE',
      keys: [],
      rateLimit: tenant?.rateLimit,
      accountId: tenant?.accountId,
      createdAt: tenant ? createdAtOf(tenant) : 0,
      documentLength: JSON.stringify(source).length,
      period: undefined,
      isInUse: false,
    };
    cached.keys = usable.map((key) => this.buildKey(cached, key, tenant!.externalId, previous));
    return cached;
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
    if (this.isOutdated(fingerprint)) {
      const message =
        'Keys were fingerprinted under another secret, and take a derivation at first use. Give every node the same KEYWARD_FINGERPRINT_SECRET';
      this.log.warn('other secret', { tenantId }, message);
    }
    return keyType !== undefined && (keyHash ?? plaintext) !== undefined;
  }

  private isOutdated(fingerprint: Fingerprint | undefined): boolean {
    return fingerprint !== undefined && ![this.hashes.secretId, HINTED].includes(fingerprint.secretId);
  }

  private kindOf({ fingerprint }: KeyRecord, isTrusted: boolean): CachedKey['fingerprint'] {
    if (isTrusted) return fingerprint?.issued ? 'issued' : 'learned';
    if (fingerprint?.secretId === HINTED) return 'hint';
    return this.isOutdated(fingerprint) ? 'outdated' : 'none';
  }

  private buildKey(
    tenant: CachedTenant,
    key: KeyRecord,
    externalId: string | undefined,
    previous: CachedTenant | undefined,
  ): CachedKey {
    const { keyHash, plaintext } = key;
    const stored = this.hashes.trustedDigest(key.fingerprint, keyHash);
    // Without this, two nodes with different secrets would each keep replacing the other's fingerprint.
    const matchedBefore = keyHash && previous?.keys.find((old) => old.keyHash === keyHash)?.digest;
    const digest = keyHash === undefined ? this.hashes.digest(plaintext!) : (stored ?? matchedBefore);
    const fingerprint = this.kindOf(key, stored !== undefined);
    const tail = fingerprint === 'hint' ? key.fingerprint!.value : tailOfMask(key.maskedKey);
    // Not spread into the result: V8 would give each such object a separate, larger store for its fields.
    const { identity, revoked, expirationDate, allowedIPs, rateLimit } = keyStateOf(
      tenant.id,
      key,
      key.keyType!,
      externalId,
    );
    return {
      accepted: 0,
      credits: 0,
      refused: undefined,
      identity,
      tenant,
      digest,
      unsharedIn: digest === undefined ? undefined : keyWith(previous, digest)?.unsharedIn,
      revoked,
      expirationDate,
      allowedIPs,
      rateLimit,
      pendingUse: undefined,
      fingerprint,
      keyHash: stored === undefined || matchedBefore ? keyHash : undefined,
      tail: fingerprint === 'issued' ? undefined : tail,
      name: key.name,
      rateId: key.rateId,
    };
  }
}
