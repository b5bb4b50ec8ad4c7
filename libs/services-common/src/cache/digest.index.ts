const FIRST_CAPACITY = 1024;
const EMPTY = 0;

/** A number, never 0, that stands for a digest or a key's ending. Those are random, so their last characters spread evenly. */
export function codeOf(text: string): number {
  let code = 0;
  for (let at = Math.max(0, text.length - 8); at < text.length; at++)
    code = (Math.imul(code, 131) + text.charCodeAt(at)) >>> 0;
  return code || 1;
}

/**
 * Pairs of a digest's code and the address of a tenant that holds it, in a hash table with linear probing. A look-up
 * reads one place in memory. A `Map` reads four or five, each of which a large cache has to wait for.
 */
export class DigestIndex {
  /** Each slot is a code and an address. At least half of the slots are empty. */
  private slots = new Uint32Array(2 * FIRST_CAPACITY);
  private count = 0;

  /** What `read` gives for the first address under this code for which it gives anything. */
  find<Result>(code: number, read: (address: number) => Result | undefined): Result | undefined {
    const { slots } = this;
    for (let at = this.homeOf(code); slots[at] !== EMPTY; at = this.after(at)) {
      const result = slots[at] === code ? read(slots[at + 1]!) : undefined;
      if (result !== undefined) return result;
    }
    return undefined;
  }

  add(code: number, address: number): void {
    const at = this.slotOf(code, address);
    if (this.slots[at] !== EMPTY) return;
    this.slots[at] = code;
    this.slots[at + 1] = address;
    if (++this.count > this.slots.length / 4) this.grow();
  }

  /** Gives whether the pair was there. */
  delete(code: number, address: number): boolean {
    const { slots } = this;
    const at = this.slotOf(code, address);
    if (slots[at] === EMPTY) return false;
    slots[at] = EMPTY;
    this.count--;
    // A look-up stops at an empty slot, so the pairs that follow it are placed anew.
    for (let next = this.after(at); slots[next] !== EMPTY; next = this.after(next)) {
      const moved = slots[next]!;
      slots[next] = EMPTY;
      this.count--;
      this.add(moved, slots[next + 1]!);
    }
    return true;
  }

  /** Where the pair is, or else the empty slot where it belongs. */
  private slotOf(code: number, address: number): number {
    const { slots } = this;
    let at = this.homeOf(code);
    while (slots[at] !== EMPTY && (slots[at] !== code || slots[at + 1] !== address)) at = this.after(at);
    return at;
  }

  private homeOf(code: number): number {
    return (code << 1) & (this.slots.length - 1);
  }

  private after(at: number): number {
    return (at + 2) & (this.slots.length - 1);
  }

  private grow(): void {
    const old = this.slots;
    this.slots = new Uint32Array(2 * old.length);
    this.count = 0;
    for (let at = 0; at < old.length; at += 2) if (old[at] !== EMPTY) this.add(old[at]!, old[at + 1]!);
  }
}
