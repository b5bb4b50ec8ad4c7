import { API_KEY_TYPES, type KeyUse, type RateLimit, type TenantIdentity } from '@keyward/api';
import type { AddressRange } from '../access/address';
import { identityOf, type KeyState } from '../checking/judge';
import type { Period } from '../checking/store.watcher';
import type { Block } from './block';
import type { CachedTenant } from './cached-tenant';
import { codeOf } from './digest.index';
import { KEY } from './layout';

/**
 * What the store has beside a key's hash. An `issued` fingerprint is that of a key which Keyward generated, an `outdated`
 * one was made under another secret, and a `hint` belongs to a key that was imported as a bare SHA-256.
 */
export const FINGERPRINT_KINDS = ['issued', 'learned', 'outdated', 'hint', 'none'] as const;

/** The parts of a key that stay objects, since each check would have to parse them again. */
export type ParsedLimits = Pick<KeyState, 'allowedIPs' | 'rateLimit'> &
  Pick<TenantIdentity, 'scopes' | 'metadata'>;

/** Reads and writes one key of a packed tenant. */
export class CachedKey implements KeyState {
  private readonly block: Block;
  private readonly at: number;
  private knownIdentity: TenantIdentity | undefined = undefined;

  constructor(
    readonly tenant: CachedTenant,
    readonly position: number,
  ) {
    this.block = tenant.block;
    this.at = tenant.placeOfKey(position);
  }

  get keyId(): string {
    return this.text(KEY.text.keyId)!;
  }

  get identity(): TenantIdentity {
    const { tenant } = this;
    return (this.knownIdentity ??= identityOf(
      { tenantId: tenant.id, keyId: this.keyId, keyType: API_KEY_TYPES[this.byte(KEY.at.keyType)]! },
      tenant.externalId,
      this.limits,
    ));
  }

  get revoked(): boolean {
    return this.byte(KEY.at.revoked) === 1;
  }

  get expirationDate(): number | undefined {
    const time = this.block.numbers.getFloat64(this.at + KEY.at.expirationDate);
    return time === Infinity ? undefined : time;
  }

  get allowedIPs(): AddressRange[] | undefined {
    return this.limits?.allowedIPs;
  }

  get rateLimit(): RateLimit | undefined {
    return this.limits?.rateLimit;
  }

  get name(): string | undefined {
    return this.text(KEY.text.name);
  }

  /** Set if it replaced a key by rotation and goes on with that one's rate count: the id under which that is kept. */
  get rateId(): string | undefined {
    return this.text(KEY.text.rateId);
  }

  get fingerprint(): (typeof FINGERPRINT_KINDS)[number] {
    return FINGERPRINT_KINDS[this.byte(KEY.at.fingerprint)]!;
  }

  /** Kept only where the slow path needs it, or has needed it. */
  get keyHash(): string | undefined {
    return this.text(KEY.text.keyHash);
  }

  /** The last characters, as the mask shows them, or else the hint. An issued key is never looked for by them. */
  get tail(): string | undefined {
    return this.text(KEY.text.tail);
  }

  /** The key's HMAC. Absent until the slow path has matched a presented key to `keyHash`. */
  get digest(): string | undefined {
    return this.text(KEY.text.digest) ?? this.object(KEY.object.learnedDigest);
  }

  get hasDigest(): boolean {
    return this.tenant.codeOfKey(this.position) !== 0;
  }

  /** Does nothing if the digest is known. */
  learnDigest(digest: string): void {
    if (this.hasDigest) return;
    this.setObject(KEY.object.learnedDigest, digest);
    this.block.numbers.setUint32(this.at + KEY.at.code, codeOf(digest));
  }

  /** The period in which a search found that no other tenant holds this key. */
  get unsharedIn(): Period | undefined {
    return this.object(KEY.object.unsharedIn);
  }

  set unsharedIn(period: Period | undefined) {
    this.setObject(KEY.object.unsharedIn, period);
  }

  /** Its latest use, while that waits to be written. */
  get pendingUse(): KeyUse | undefined {
    return this.object(KEY.object.pendingUse);
  }

  set pendingUse(use: KeyUse | undefined) {
    this.setObject(KEY.object.pendingUse, use);
  }

  /** Its calls that passed, and have yet to be written to the store. */
  get accepted(): number {
    return this.block.numbers.getFloat64(this.at + KEY.at.accepted);
  }

  set accepted(calls: number) {
    this.block.numbers.setFloat64(this.at + KEY.at.accepted, calls);
  }

  /** What those calls cost. */
  get credits(): number {
    return this.block.numbers.getFloat64(this.at + KEY.at.credits);
  }

  set credits(credits: number) {
    this.block.numbers.setFloat64(this.at + KEY.at.credits, credits);
  }

  /** Its refused calls that have yet to be written, by error code. */
  get refused(): Record<string, number> | undefined {
    return this.object(KEY.object.refused);
  }

  set refused(calls: Record<string, number> | undefined) {
    this.setObject(KEY.object.refused, calls);
  }

  private get limits(): ParsedLimits | undefined {
    return this.object(KEY.object.limits);
  }

  private byte(field: number): number {
    return this.block.numbers.getUint8(this.at + field);
  }

  private text(field: number): string | undefined {
    return this.block.readText(this.tenant.at + this.block.numbers.getUint32(this.at + KEY.at.texts), field);
  }

  private object<Value>(field: number): Value | undefined {
    return this.block.readObject(this.at + field);
  }

  private setObject(field: number, value: unknown): void {
    this.block.writeObject(this.at + field, value);
  }
}

/** Whether a search of the store by the key's digest finds it. */
export function isFingerprinted({ fingerprint }: CachedKey): boolean {
  return fingerprint === 'issued' || fingerprint === 'learned';
}
