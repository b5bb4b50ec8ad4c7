import { Inject, Injectable } from '@nestjs/common';
import {
  ApiKeyHashService,
  type KeyRecord,
  KeywardError,
  readTenant,
  sameJson,
  tailOfMask,
} from '@keyward/api';
import { OnceLog } from '../once.log';
import { type KeyState, keyStateOf } from './key.state';
import type { Lease } from './lease.keeper';

export interface CachedKey extends KeyState {
  /** Absent on a plaintext key, of which the cache holds the digest alone. */
  readonly keyHash: string | undefined;
  /** What its mask shows. */
  readonly tail: string | undefined;
  readonly issued: boolean;
  /** Absent until the slow path has proven the key. */
  digest: string | undefined;
  notedInSecond: number;
}

export interface CachedTenant {
  readonly id: string;
  readonly isActive: boolean;
  readonly keys: CachedKey[];
  readonly lease: Lease;
  isRenewing: boolean;
}

export function holds(tenant: CachedTenant | undefined, digest: string): boolean {
  // A plain comparison is safe: with no secret, nobody can steer a digest towards a stored one.
  return tenant !== undefined && tenant.keys.some((key) => key.digest === digest);
}

/** Boils a stored document down to what a check needs. */
@Injectable()
export class CachedTenantFactory {
  constructor(
    @Inject(ApiKeyHashService) private readonly hashes: ApiKeyHashService,
    private readonly log: OnceLog,
  ) {}

  /** A damaged tenant gives undefined, so none of its keys passes. */
  build(
    id: string,
    source: unknown,
    lease: Lease,
    previous: CachedTenant | undefined,
  ): CachedTenant | undefined {
    const record = readTenant(id, source);
    if (record instanceof KeywardError) {
      this.log.damaged(id, record);
      return undefined;
    }
    // The copy has no spare capacity, which counts with a hundred thousand of them.
    const keys = record.apiKeys.flatMap((key) => this.buildKey(id, key, previous) ?? []).slice();
    return { id, isActive: record.status === 'ACTIVE', keys, lease, isRenewing: false };
  }

  private buildKey(
    tenantId: string,
    key: KeyRecord,
    previous: CachedTenant | undefined,
  ): CachedKey | undefined {
    const { keyType, keyHash, plaintext, fingerprint } = key;
    if (plaintext !== undefined) {
      this.log.warn(
        'plaintext',
        { tenantId },
        'The store holds plaintext keys. Run "keyward migrate" to hash them',
      );
    }
    if (!keyType || (keyHash ?? plaintext) === undefined) return undefined;
    if (fingerprint && fingerprint.secretId !== this.hashes.secretId) {
      const message =
        'Keys were fingerprinted under another secret, and take a derivation at first use. Give every node the same KEYWARD_FINGERPRINT_SECRET';
      this.log.warn('other secret', { tenantId }, message);
    }
    const trusted =
      keyHash === undefined
        ? this.hashes.digest(plaintext!)
        : this.hashes.trustedDigest(fingerprint, keyHash);
    // A proof outlives the read that it came with, or two nodes with different secrets would never settle.
    const digest = trusted ?? previous?.keys.find((known) => known.keyHash === keyHash)?.digest;
    const { identity, revoked, expiresAt, ranges, rateLimit } = keyStateOf(tenantId, key, keyType);
    // Usage is gathered by identity, so an unchanged key keeps its object.
    const earlier = previous?.keys.find((known) => known.identity.keyId === key.itemId)?.identity;
    return {
      identity: earlier && sameJson(earlier, identity) ? earlier : identity,
      revoked,
      expiresAt,
      ranges,
      rateLimit,
      keyHash,
      tail: tailOfMask(key.maskedKey),
      issued: trusted !== undefined && fingerprint?.issued === true,
      digest,
      notedInSecond: 0,
    };
  }
}
