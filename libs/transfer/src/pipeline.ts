import { BOUNDS } from '@keyward/services-common';

const BATCH_SIZE = 250;
/** Bounds the work that a kill can lose. */
const BATCH_AGE_MS = 2000;

/**
 * Prepares items with enough of them under way to keep every hashing thread busy, and hands them over in
 * batches, in their order. One batch is saved while the next is prepared.
 */
export async function inBatches<Item, Prepared>(
  items: AsyncIterable<Item> | Iterable<Item>,
  prepare: (item: Item) => Promise<Prepared>,
  save: (batch: Prepared[]) => Promise<void>,
): Promise<void> {
  const underWay: Promise<Prepared>[] = [];
  let batch: Prepared[] = [];
  let saving = Promise.resolve();
  let savedAt = performance.now();
  const flush = async (): Promise<void> => {
    await saving;
    saving = handledLater(save(batch));
    batch = [];
    savedAt = performance.now();
  };
  const collect = async (): Promise<void> => {
    batch.push(await underWay.shift()!);
    if (batch.length >= BATCH_SIZE || performance.now() - savedAt > BATCH_AGE_MS) await flush();
  };
  try {
    for await (const item of items) {
      if (underWay.push(handledLater(prepare(item))) >= 4 * BOUNDS.hashing.concurrency) await collect();
    }
    while (underWay.length > 0) await collect();
    if (batch.length > 0) await flush();
    await saving;
  } finally {
    await Promise.allSettled([saving, ...underWay]);
  }
}

/** Keeps Node from taking a failure for unhandled before its turn to be awaited comes. */
function handledLater<Result>(promise: Promise<Result>): Promise<Result> {
  promise.catch(() => undefined);
  return promise;
}

export async function* flatten<Item>(pages: AsyncIterable<Item[]>): AsyncIterable<Item> {
  for await (const page of pages) yield* page;
}
