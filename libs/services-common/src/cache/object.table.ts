/** The number that stands for no object. */
const NONE = 0;

/**
 * Gives numbers to objects, so that packed bytes can refer to them. An object has one number however many fields hold
 * it, and is let go with the last of them.
 */
export class ObjectTable {
  private readonly objects: unknown[] = [undefined];
  private readonly holders: number[] = [0];
  private readonly numbers = new Map<unknown, number>();
  private readonly unused: number[] = [];

  get(number: number): unknown {
    return this.objects[number];
  }

  hold(object: unknown): number {
    if (object === undefined) return NONE;
    let number = this.numbers.get(object);
    if (number === undefined) {
      number = this.unused.pop() ?? this.objects.length;
      this.numbers.set(object, number);
      this.objects[number] = object;
      this.holders[number] = 0;
    }
    this.holders[number]!++;
    return number;
  }

  release(number: number): void {
    if (number === NONE || --this.holders[number]! > 0) return;
    this.numbers.delete(this.objects[number]);
    this.objects[number] = undefined;
    this.unused.push(number);
  }
}
