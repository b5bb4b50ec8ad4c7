import { BOUNDS } from '../bounds';
import { Block } from './block';
import { CachedTenant } from './cached-tenant';
import { ALIGNMENT } from './layout';

/** An address is a block's number times this, plus a tenant's place in that block. It has 32 bits. */
const PLACES_IN_A_BLOCK = BOUNDS.cache.blockBytes / ALIGNMENT;
/** Half of what addresses allow, since moving tenants begins a few blocks before others are freed. Sizes keep below this. */
const MOST_BLOCKS = 2 ** 32 / PLACES_IN_A_BLOCK / 2;

class ListedBlock extends Block {
  /** Copies are taken out from the front. This is where the next one is. */
  start = 0;
  /** The sizes of all the copies that it was given, and of those whose tenant has not changed or gone since. */
  size = 0;
  currentSize = 0;

  constructor(
    readonly number: number,
    capacity: number,
  ) {
    super(Buffer.alloc(capacity));
  }
}

/** @param tenant a copy that `BlockList.append` made */
export function addressOf({ block, at }: CachedTenant): number {
  return (block as ListedBlock).number * PLACES_IN_A_BLOCK + at / ALIGNMENT;
}

/**
 * Copies of tenants in the order in which they came. Each goes at the end of the newest block. Memory is freed a block
 * at a time, when the last copy has been taken out of one.
 */
export class BlockList {
  /** The sizes of the copies that have not been taken out, with the outdated ones. */
  size = 0;
  /** The most that `size` should be. The rest is for what has been taken out of the oldest block and of one sparse one. */
  readonly capacity: number;
  private readonly blockSize: number;
  private readonly byNumber: (ListedBlock | undefined)[] = [];
  private readonly oldestFirst = new Set<ListedBlock>();
  /** Those that are less than half full of current copies. */
  private readonly sparse = new Set<ListedBlock>();
  private newest: ListedBlock | undefined;

  constructor(maxBytes: number) {
    this.blockSize = Math.min(BOUNDS.cache.blockBytes, Math.floor(maxBytes / BOUNDS.cache.fewestBlocks));
    this.capacity = maxBytes - 2 * this.blockSize;
  }

  tenantAt(address: number): CachedTenant {
    const block = this.byNumber[Math.floor(address / PLACES_IN_A_BLOCK)]!;
    return new CachedTenant(block, (address % PLACES_IN_A_BLOCK) * ALIGNMENT);
  }

  hasRoomFor({ size }: CachedTenant): boolean {
    return this.size + size <= this.capacity && this.oldestFirst.size < MOST_BLOCKS;
  }

  append(tenant: CachedTenant): CachedTenant {
    const { size } = tenant;
    if (this.newest && this.newest.size + size > this.blockSize) this.closeNewest();
    const block = (this.newest ??= this.beginBlock(Math.max(this.blockSize, tenant.length)));
    block.size += size;
    block.currentSize += size;
    this.size += size;
    return tenant.copyTo(block);
  }

  /** Notes that a copy which is still in its block is of no more use. */
  outdate(tenant: CachedTenant): void {
    const block = tenant.block as ListedBlock;
    block.currentSize -= tenant.size;
    this.noteIfSparse(block);
  }

  /** Takes out the oldest copy, which may be outdated. Its address then leads nowhere. */
  takeOldest(): CachedTenant | undefined {
    return this.takeFromFirstOf(this.oldestFirst);
  }

  /** The same, from a block that is worth emptying since most of it is unused. */
  takeFromSparse(): CachedTenant | undefined {
    return this.takeFromFirstOf(this.sparse);
  }

  private takeFromFirstOf([block]: Set<ListedBlock>): CachedTenant | undefined {
    if (!block) return undefined;
    const tenant = new CachedTenant(block, block.start);
    block.start += tenant.length;
    this.size -= tenant.size;
    if (block === this.newest) this.closeNewest();
    if (block.start === block.length) {
      block.isInCache = false;
      this.byNumber[block.number] = undefined;
      this.oldestFirst.delete(block);
      this.sparse.delete(block);
    }
    return tenant;
  }

  private beginBlock(capacity: number): ListedBlock {
    const unused = this.byNumber.indexOf(undefined);
    const block = new ListedBlock(unused < 0 ? this.byNumber.length : unused, capacity);
    block.isInCache = true;
    this.byNumber[block.number] = block;
    this.oldestFirst.add(block);
    return block;
  }

  private closeNewest(): void {
    const block = this.newest!;
    this.newest = undefined;
    block.trim();
    this.noteIfSparse(block);
  }

  /** Not a block that eviction has begun on, whose tenants are the next to go and would become the newest. */
  private noteIfSparse(block: ListedBlock): void {
    if (block !== this.newest && block.start === 0 && block.currentSize < this.blockSize / 2)
      this.sparse.add(block);
  }
}
