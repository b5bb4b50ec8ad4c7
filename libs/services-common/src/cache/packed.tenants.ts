import { BOUNDS } from '../bounds';
import { addressOf, BlockList } from './block.list';
import type { CachedKey } from './cached-key';
import type { CachedTenant } from './cached-tenant';
import { codeOf, DigestIndex } from './digest.index';

/** For each byte that is added or outdated, this many are taken out of sparse blocks, which keeps ahead of both. */
const COMPACTION_PACE = 4;

/** The cache's memory: packed tenants by id and by a key's digest, within a number of bytes. */
export class PackedTenants {
  private readonly blocks: BlockList;
  private readonly addresses = new Map<string, number>();
  private readonly holders = new DigestIndex();

  constructor(maxBytes: number) {
    this.blocks = new BlockList(maxBytes);
  }

  get size(): number {
    return this.blocks.size;
  }

  isTooLarge({ size }: CachedTenant): boolean {
    return size > this.blocks.capacity;
  }

  get(id: string): CachedTenant | undefined {
    const address = this.addresses.get(id);
    return address === undefined ? undefined : this.blocks.tenantAt(address);
  }

  ids(): string[] {
    return [...this.addresses.keys()];
  }

  *values(): Iterable<CachedTenant> {
    for (const address of this.addresses.values()) yield this.blocks.tenantAt(address);
  }

  /** It goes through every key, and so compares numbers before it reads a text. */
  keysWithTail(tails: Set<string>): CachedKey[] {
    const codes = new Set(Array.from(tails, codeOf));
    const keys: CachedKey[] = [];
    for (const address of this.addresses.values()) {
      const tenant = this.blocks.tenantAt(address);
      for (let position = 0; position < tenant.keyCount; position++)
        if (codes.has(tenant.tailCodeOfKey(position))) keys.push(tenant.keys[position]!);
    }
    return keys.filter(({ tail }) => tails.has(tail!));
  }

  /** The key with this digest, in the tenant under which `index` last filed it. */
  indexed(digest: string): CachedKey | undefined {
    return this.holders.find(codeOf(digest), (address) => this.blocks.tenantAt(address).keyWith(digest));
  }

  /** Files a key's digest under its tenant, which must be the cached copy, and under no other. */
  index(key: CachedKey): void {
    const digest = key.digest!;
    const address = addressOf(key.tenant);
    const other = this.indexed(digest);
    if (other && addressOf(other.tenant) !== address) {
      other.unsharedIn = undefined;
      this.holders.delete(codeOf(digest), addressOf(other.tenant));
    }
    this.holders.add(codeOf(digest), address);
  }

  /** Gives the cached copy, or undefined if there is no room for it. Any other copy of the tenant is dropped. */
  set(tenant: CachedTenant): CachedTenant | undefined {
    this.delete(tenant.id);
    if (this.isTooLarge(tenant)) return undefined;
    this.compact(tenant.size);
    if (!this.makeRoomFor(tenant)) return undefined;
    const copy = this.append(tenant);
    for (const key of copy.keys) if (key.unsharedIn) this.index(key);
    return copy;
  }

  delete(id: string): void {
    const tenant = this.get(id);
    if (!tenant) return;
    this.drop(tenant);
    this.blocks.outdate(tenant);
    this.compact(tenant.size);
  }

  clear(): void {
    for (let tenant; (tenant = this.blocks.takeOldest());) if (tenant.isCached) this.drop(tenant);
  }

  /**
   * Evicts the oldest tenants. One that is in use gets a second chance, as the newest. Moving many of those would hold
   * up requests, so this gives up after a while, and the next call goes on from there.
   */
  private makeRoomFor(tenant: CachedTenant): boolean {
    for (let left = BOUNDS.cache.movedBytes + tenant.size; !this.blocks.hasRoomFor(tenant);) {
      if (left <= 0) return false;
      const oldest = this.blocks.takeOldest()!;
      if (!oldest.isCached) continue;
      if (oldest.isInUse) {
        this.move(oldest).isInUse = false;
        left -= oldest.length;
      } else this.drop(oldest);
    }
    return true;
  }

  /** Moves tenants out of sparse blocks, a few at a time, so that no request waits long for it. */
  private compact(changedBytes: number): void {
    for (let left = COMPACTION_PACE * changedBytes; left > 0;) {
      const tenant = this.blocks.takeFromSparse();
      if (!tenant) return;
      if (tenant.isCached) this.move(tenant);
      left -= tenant.size;
    }
  }

  private append(tenant: CachedTenant): CachedTenant {
    const copy = this.blocks.append(tenant);
    copy.isCached = true;
    this.addresses.set(tenant.id, addressOf(copy));
    return copy;
  }

  private move(tenant: CachedTenant): CachedTenant {
    const codes = this.unindex(tenant);
    const copy = this.append(tenant);
    for (const code of codes) this.holders.add(code, addressOf(copy));
    retire(tenant);
    return copy;
  }

  private drop(tenant: CachedTenant): void {
    this.addresses.delete(tenant.id);
    this.unindex(tenant);
    retire(tenant);
  }

  /** Gives the codes under which the tenant was indexed. */
  private unindex(tenant: CachedTenant): number[] {
    const codes = tenant.keys.map(({ position }) => tenant.codeOfKey(position));
    return codes.filter((code) => this.holders.delete(code, addressOf(tenant)));
  }
}

/** A copy that has left the cache hears of no more changes, so it loses its periods too. */
function retire(tenant: CachedTenant): void {
  tenant.isCached = false;
  tenant.period = undefined;
  for (const key of tenant.keys) key.unsharedIn = undefined;
}
