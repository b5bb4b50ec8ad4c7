import { BOUNDS } from '../bounds';
import { Block } from './block';
import type { CachedKey } from './cached-key';
import { CachedTenant } from './cached-tenant';
import { codeOf, DigestIndex } from './digest.index';
import { ALIGNMENT } from './layout';

/** An address is a block's number times this, plus a tenant's place in that block. */
const PLACES_IN_A_BLOCK = BOUNDS.cache.blockBytes / ALIGNMENT;

class CacheBlock extends Block {
  /** The sizes of all the copies that it has, and of those that are still the cached ones. */
  size = 0;
  liveSize = 0;

  constructor(
    readonly number: number,
    capacity: number,
  ) {
    super(Buffer.alloc(capacity));
  }
}

function addressOf({ block, at }: CachedTenant): number | undefined {
  return block instanceof CacheBlock ? block.number * PLACES_IN_A_BLOCK + at / ALIGNMENT : undefined;
}

/**
 * The cache's memory: packed tenants by id and by a key's digest, within a number of bytes. Each new copy goes at the
 * end of the newest block. Memory is freed a block at a time, once the tenants that are to stay have moved out of it.
 */
export class PackedTenants {
  /** What the blocks take, with the outdated copies in them. */
  size = 0;
  private readonly addresses = new Map<string, number>();
  private readonly holders = new DigestIndex();
  private readonly blocks: (CacheBlock | undefined)[] = [];
  private readonly oldestFirst = new Set<CacheBlock>();
  /** Those that may have come to be mostly outdated copies. */
  private readonly thinned = new Set<CacheBlock>();
  private newest: CacheBlock | undefined;
  private readonly blockBytes: number;

  constructor(private readonly maxSize: number) {
    this.blockBytes = Math.min(BOUNDS.cache.blockBytes, Math.floor(maxSize / BOUNDS.cache.fewestBlocks));
  }

  get(id: string): CachedTenant | undefined {
    const address = this.addresses.get(id);
    return address === undefined ? undefined : this.tenantAt(address);
  }

  /** Whether this very copy is the cached one. */
  isCached(tenant: CachedTenant): boolean {
    const cached = this.get(tenant.id);
    return cached?.block === tenant.block && cached.at === tenant.at;
  }

  ids(): string[] {
    return [...this.addresses.keys()];
  }

  *values(): Iterable<CachedTenant> {
    for (const address of this.addresses.values()) yield this.tenantAt(address);
  }

  /** The key that `index` was last given with this digest, or the first that its tenant has with it. */
  indexed(digest: string): CachedKey | undefined {
    return this.holders.find(codeOf(digest), (address) => this.tenantAt(address).keyWith(digest));
  }

  /** Makes a key of a cached copy the one that its digest finds. */
  index({ tenant, digest }: CachedKey): void {
    const code = codeOf(digest!);
    const other = this.indexed(digest!);
    if (other && addressOf(other.tenant) !== addressOf(tenant)) {
      other.unsharedIn = undefined;
      this.holders.delete(code, addressOf(other.tenant)!);
    }
    this.holders.add(code, addressOf(tenant)!);
  }

  /** Gives the cached copy, or undefined if the tenant is larger than the whole cache. */
  set(tenant: CachedTenant): CachedTenant | undefined {
    if (this.isCached(tenant)) return tenant;
    this.delete(tenant.id);
    if (tenant.size > this.maxSize) return undefined;
    this.makeRoom(tenant.size);
    const copy = this.append(tenant);
    for (const key of copy.keys) if (key.unsharedIn) this.index(key);
    return copy;
  }

  delete(id: string): void {
    const tenant = this.get(id);
    if (tenant) this.drop(tenant);
    for (const block of this.thinned) {
      this.thinned.delete(block);
      if (block !== this.newest && block.liveSize < block.size / 2) this.free(block, () => true);
    }
  }

  clear(): void {
    for (const block of this.oldestFirst) this.free(block, () => false);
  }

  /** Evicts the oldest tenants. One that is in use gets a second chance, as the newest. */
  private makeRoom(bytes: number): void {
    let chances: number = BOUNDS.cache.secondChances;
    const stays = (tenant: CachedTenant): boolean => {
      const { isInUse } = tenant;
      tenant.isInUse = false;
      return isInUse && chances-- > 0;
    };
    for (const block of this.oldestFirst) {
      if (this.size + bytes <= this.maxSize) return;
      this.free(block, stays);
    }
  }

  private free(block: CacheBlock, stays: (tenant: CachedTenant) => boolean): void {
    if (block === this.newest) this.newest = undefined;
    for (let at = 0; at < block.length;) {
      const tenant = new CachedTenant(block, at);
      at += tenant.length;
      if (!this.isCached(tenant)) continue;
      if (stays(tenant)) this.move(tenant);
      else this.drop(tenant);
    }
    this.blocks[block.number] = undefined;
    this.oldestFirst.delete(block);
    this.thinned.delete(block);
    this.size -= block.size;
  }

  private move(tenant: CachedTenant): void {
    const copy = this.append(tenant);
    for (const code of this.retire(tenant)) this.holders.add(code, addressOf(copy)!);
  }

  private drop(tenant: CachedTenant): void {
    this.addresses.delete(tenant.id);
    this.retire(tenant);
  }

  /** A copy that is not the cached one hears of no more changes, so it loses its periods. Gives the codes that found it. */
  private retire(tenant: CachedTenant): number[] {
    const block = tenant.block as CacheBlock;
    block.liveSize -= tenant.size;
    this.thinned.add(block);
    tenant.period = undefined;
    for (const key of tenant.keys) key.unsharedIn = undefined;
    return tenant.keys
      .map(({ position }) => tenant.codeOfKey(position))
      .filter((code) => this.holders.delete(code, addressOf(tenant)!));
  }

  private append(tenant: CachedTenant): CachedTenant {
    const { size } = tenant;
    const hasRoom = this.newest && this.newest.size + size <= this.blockBytes;
    const block = hasRoom ? this.newest! : this.startBlock(Math.max(this.blockBytes, tenant.length));
    const copy = tenant.copyTo(block);
    block.size += size;
    block.liveSize += size;
    this.size += size;
    this.addresses.set(tenant.id, addressOf(copy)!);
    return copy;
  }

  private startBlock(capacity: number): CacheBlock {
    if (this.newest) {
      this.newest.trim();
      this.thinned.add(this.newest);
    }
    const unused = this.blocks.indexOf(undefined);
    const block = new CacheBlock(unused < 0 ? this.blocks.length : unused, capacity);
    this.oldestFirst.add(block);
    return (this.newest = this.blocks[block.number] = block);
  }

  private tenantAt(address: number): CachedTenant {
    const block = this.blocks[Math.floor(address / PLACES_IN_A_BLOCK)]!;
    return new CachedTenant(block, (address % PLACES_IN_A_BLOCK) * ALIGNMENT);
  }
}
