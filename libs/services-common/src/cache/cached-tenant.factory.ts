import { Inject, Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import {
  ApiKeyHashService,
  createdAtOf,
  type Fingerprint,
  HINTED,
  type KeyRecord,
  KeywardError,
  readTenant,
  type StoredDocument,
  tailOfMask,
} from '@keyward/api';
import { BOUNDS } from '../bounds';
import { type KeyState, keyStateOf } from '../checking/judge';
import { OnceLog } from '../once.log';
import type { CachedKey, ParsedLimits } from './cached-key';
import type { CachedTenant } from './cached-tenant';
import { type KeyFields, pack } from './pack';

/** Turns a stored document into a cached tenant. */
@Injectable()
export class CachedTenantFactory {
  /** By their JSON. Most keys of one API have the same few scopes and rates, and then need no object of their own. */
  private readonly commonLimits = new LRUCache<string, ParsedLimits>({
    maxSize: BOUNDS.cache.commonLimitsLength,
    sizeCalculation: (_limits, text) => text.length,
  });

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
    const fields = {
      id,
      revision,
      isActive: tenant?.status === 'ACTIVE',
      externalId: tenant?.externalId,
      rateLimit: tenant?.rateLimit,
      accountId: tenant?.accountId,
      createdAt: tenant ? createdAtOf(tenant) : 0,
      documentLength: JSON.stringify(source).length,
    };
    const matched = new Map(previous?.keys.map((old) => [old.keyHash, old.digest]));
    return pack(
      fields,
      usable.map((key) => this.buildKey(id, key, key.keyHash && matched.get(key.keyHash), previous)),
    );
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

  private limitsOf({
    identity: { scopes, metadata },
    allowedIPs,
    rateLimit,
  }: KeyState): ParsedLimits | undefined {
    const limits: ParsedLimits = { scopes, metadata, allowedIPs, rateLimit };
    if (metadata ?? allowedIPs) return limits;
    if (!scopes && !rateLimit) return undefined;
    const text = JSON.stringify(limits);
    if (!this.commonLimits.has(text)) this.commonLimits.set(text, limits);
    return this.commonLimits.get(text) ?? limits;
  }

  /**
   * @param matchedBefore the digest that the slow path found for the same hash. Without it, two nodes with different
   * secrets would each keep replacing the other's fingerprint.
   */
  private buildKey(
    tenantId: string,
    key: KeyRecord,
    matchedBefore: string | undefined,
    previous: CachedTenant | undefined,
  ): KeyFields {
    const { keyHash, plaintext } = key;
    const stored = this.hashes.trustedDigest(key.fingerprint, keyHash);
    const digest = keyHash === undefined ? this.hashes.digest(plaintext!) : (stored ?? matchedBefore);
    const fingerprint = this.kindOf(key, stored !== undefined);
    const tail = fingerprint === 'hint' ? key.fingerprint!.value : tailOfMask(key.maskedKey);
    const state = keyStateOf(tenantId, key, key.keyType!);
    return {
      keyType: state.identity.keyType,
      revoked: state.revoked,
      expirationDate: state.expirationDate,
      limits: this.limitsOf(state),
      keyId: key.itemId,
      digest,
      unsharedIn: digest === undefined ? undefined : previous?.keyWith(digest)?.unsharedIn,
      fingerprint,
      keyHash: stored === undefined || matchedBefore ? keyHash : undefined,
      tail: fingerprint === 'issued' ? undefined : tail,
      name: key.name,
      rateId: key.rateId,
    };
  }
}
