import type { Block } from './block';
import { CachedKey } from './cached-key';
import { CachedTenant } from './cached-tenant';
import { KEY, TENANT } from './layout';

/** No key is at the start of a block, since its tenant's own numbers come first. */
const END = 0;

/**
 * Numbered lists of cached keys, where a key is in one list at most. Each key holds the place of the next in its block,
 * so a long list gives the garbage collector nothing to do.
 */
export class KeyLists {
  /** For each block that has listed keys: how many, and the place of the latest in each list. */
  private readonly blocks = new Map<Block, { count: number; latest: Uint32Array }>();

  constructor(private readonly lists: number) {}

  /** Whether it keeps a block in memory that the cache has let go of. */
  get holdsDroppedBlocks(): boolean {
    return [...this.blocks.keys()].some((block) => !block.isInCache);
  }

  push(list: number, { tenant, position }: CachedKey): void {
    const { block } = tenant;
    let listed = this.blocks.get(block);
    if (!listed) this.blocks.set(block, (listed = { count: 0, latest: new Uint32Array(this.lists) }));
    const at = tenant.placeOfKey(position);
    block.numbers.setUint32(at + KEY.at.nextListed, listed.latest[list]!);
    listed.latest[list] = at;
    listed.count++;
  }

  /** Takes a list's keys out of it, or only those in some blocks. */
  take(list: number, isTaken: (block: Block) => boolean = () => true): CachedKey[] {
    const keys: CachedKey[] = [];
    for (const [block, listed] of this.blocks) {
      if (!isTaken(block)) continue;
      const { numbers } = block;
      for (let at = listed.latest[list]!; at !== END; at = numbers.getUint32(at + KEY.at.nextListed)) {
        const position = numbers.getUint32(at + KEY.at.position);
        keys.push(new CachedKey(new CachedTenant(block, at - position * KEY.bytes - TENANT.bytes), position));
        listed.count--;
      }
      listed.latest[list] = END;
      if (listed.count === 0) this.blocks.delete(block);
    }
    return keys.reverse();
  }
}
