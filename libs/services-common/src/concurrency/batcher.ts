import { serverBusy } from '@keyward/api';

export interface BatchBounds {
  size: number;
  concurrency: number;
  waiting: number;
  patienceMs: number;
}

interface Waiter<Item, Result> {
  item: Item;
  since: number;
  promise: Promise<Result>;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

/**
 * Gathers requests into a few bounded batches. A request never joins a batch that is already under way, so its
 * answer is no older than itself.
 */
export class Batcher<Item, Result> {
  private waiting = new Map<string, Waiter<Item, Result>>();
  private running = 0;
  private scheduled = false;

  constructor(
    private readonly bounds: BatchBounds,
    private readonly fetch: (items: Item[]) => Promise<Result[]>,
  ) {}

  /** Requests with the same name share one place in a batch. */
  load(name: string, item: Item): Promise<Result> {
    const known = this.waiting.get(name);
    if (known) return known.promise;
    if (this.waiting.size >= this.bounds.waiting) return Promise.reject(serverBusy());
    const waiter = { item, since: performance.now() } as Waiter<Item, Result>;
    waiter.promise = new Promise((resolve, reject) => {
      waiter.resolve = resolve;
      waiter.reject = reject;
    });
    this.waiting.set(name, waiter);
    this.schedule();
    return waiter.promise;
  }

  private schedule(): void {
    if (this.scheduled || this.running >= this.bounds.concurrency || this.waiting.size === 0) return;
    this.scheduled = true;
    setImmediate(() => {
      this.scheduled = false;
      void this.run(this.take());
    });
  }

  private take(): Waiter<Item, Result>[] {
    const batch: Waiter<Item, Result>[] = [];
    const tooOld = performance.now() - this.bounds.patienceMs;
    for (const [name, waiter] of this.waiting) {
      this.waiting.delete(name);
      if (waiter.since < tooOld) waiter.reject(serverBusy());
      else if (batch.push(waiter) === this.bounds.size) break;
    }
    // V8 links each table that a Map has outgrown to the next. Once one is in the old heap, it would drag every
    // later waiter there too, and a flood of wrong keys would pile up until a full collection.
    if (this.waiting.size === 0) this.waiting = new Map();
    return batch;
  }

  private async run(batch: Waiter<Item, Result>[]): Promise<void> {
    if (batch.length === 0) return;
    this.running++;
    this.schedule();
    try {
      const results = await this.fetch(batch.map((waiter) => waiter.item));
      batch.forEach((waiter, position) => waiter.resolve(results[position]!));
    } catch (error) {
      for (const waiter of batch) waiter.reject(error);
    }
    this.running--;
    this.schedule();
  }
}

export function* chunksOf<Item>(items: Item[], size: number): Iterable<Item[]> {
  for (let start = 0; start < items.length; start += size) yield items.slice(start, start + size);
}
