import type { RateLimit } from '@keyward/api';
import type { Period } from '../checking/store.watcher';
import type { Block } from './block';
import { CachedKey } from './cached-key';
import { codeOf } from './digest.index';
import { KEY, TENANT } from './layout';

const TENANT_OBJECTS = Object.values(TENANT.object);
const KEY_OBJECTS = Object.values(KEY.object);

/**
 * What a check needs of a tenant. It reads and writes one packed copy of it, so it is cheap to make and two of them
 * may stand for the same copy. During any `await` the cache may move or drop that copy. It can still be read then, but
 * has no period, and what is written to it does not reach the cache.
 */
export class CachedTenant {
  private knownId: string | undefined = undefined;
  private knownKeys: readonly CachedKey[] | undefined = undefined;

  constructor(
    readonly block: Block,
    readonly at: number,
  ) {}

  get id(): string {
    return (this.knownId ??= this.text(TENANT.text.id)!);
  }

  get revision(): string {
    return this.text(TENANT.text.revision)!;
  }

  get isActive(): boolean {
    return this.flag(TENANT.at.isActive);
  }

  get externalId(): string | undefined {
    return this.text(TENANT.text.externalId);
  }

  /** Set if its calls spend credits. */
  get accountId(): string | undefined {
    return this.text(TENANT.text.accountId);
  }

  get rateLimit(): RateLimit | undefined {
    return this.block.readObject(this.at + TENANT.object.rateLimit);
  }

  get createdAt(): number {
    return this.block.numbers.getFloat64(this.at + TENANT.at.createdAt);
  }

  /** The length of the stored document, by which a management call is priced. */
  get documentLength(): number {
    return this.integer(TENANT.at.documentLength);
  }

  /** The `StoreWatcher`'s period in which it was read. Absent once it is known to have changed. */
  get period(): Period | undefined {
    return this.block.readObject(this.at + TENANT.object.period);
  }

  set period(period: Period | undefined) {
    this.block.writeObject(this.at + TENANT.object.period, period);
  }

  /** Whether one of its keys has been presented since it was last near eviction. */
  get isInUse(): boolean {
    return this.flag(TENANT.at.isInUse);
  }

  set isInUse(isInUse: boolean) {
    this.setFlag(TENANT.at.isInUse, isInUse);
  }

  /** Whether this very copy is the one that the cache has of its tenant. */
  get isCached(): boolean {
    return this.flag(TENANT.at.isCached);
  }

  set isCached(isCached: boolean) {
    this.setFlag(TENANT.at.isCached, isCached);
  }

  /** An object that is made at first use and lives as long as this revision is cached, for others to key a `WeakMap` by. */
  get token(): object {
    const token = this.block.readObject<object>(this.at + TENANT.object.token) ?? {};
    this.block.writeObject(this.at + TENANT.object.token, token);
    return token;
  }

  get keys(): readonly CachedKey[] {
    if (this.knownKeys) return this.knownKeys;
    const keys: CachedKey[] = [];
    while (keys.length < this.keyCount) keys.push(new CachedKey(this, keys.length));
    return (this.knownKeys = keys);
  }

  /**
   * The first key with this digest, from that position on. A plain comparison is safe: with no secret, nobody can steer
   * a digest towards a stored one.
   */
  keyWith(digest: string, from = 0): CachedKey | undefined {
    const code = codeOf(digest);
    for (let position = from; position < this.keyCount; position++) {
      if (this.codeOfKey(position) !== code) continue;
      const key = new CachedKey(this, position);
      if (key.digest === digest) return key;
    }
    return undefined;
  }

  holds(digest: string): boolean {
    return this.keyWith(digest) !== undefined;
  }

  /** The memory that it takes in the cache, with an estimate for its objects. */
  get size(): number {
    return this.integer(TENANT.at.size);
  }

  /** How many of its block's bytes it has. */
  get length(): number {
    return this.integer(TENANT.at.length);
  }

  get keyCount(): number {
    return this.integer(TENANT.at.keyCount);
  }

  placeOfKey(position: number): number {
    return this.at + TENANT.bytes + position * KEY.bytes;
  }

  codeOfKey(position: number): number {
    return this.block.numbers.getUint32(this.placeOfKey(position) + KEY.at.code);
  }

  tailCodeOfKey(position: number): number {
    return this.block.numbers.getUint32(this.placeOfKey(position) + KEY.at.tailCode);
  }

  /** Makes a copy at the end of that block. Counts of calls stay behind, where the counter will look for them. */
  copyTo(block: Block): CachedTenant {
    const copy = new CachedTenant(block, block.length);
    const objectsAt = TENANT_OBJECTS.map((field) => this.at + field);
    for (let position = 0; position < this.keyCount; position++)
      for (const field of KEY_OBJECTS) objectsAt.push(this.placeOfKey(position) + field);
    block.append(this.block, this.at, this.length, objectsAt);
    for (const key of copy.keys) {
      key.accepted = key.credits = 0;
      key.refused = undefined;
    }
    return copy;
  }

  private flag(field: number): boolean {
    return this.block.numbers.getUint8(this.at + field) === 1;
  }

  private setFlag(field: number, isSet: boolean): void {
    this.block.numbers.setUint8(this.at + field, isSet ? 1 : 0);
  }

  private integer(field: number): number {
    return this.block.numbers.getUint32(this.at + field);
  }

  private text(field: number): string | undefined {
    return this.block.readText(this.placeOfKey(this.keyCount), field);
  }
}
