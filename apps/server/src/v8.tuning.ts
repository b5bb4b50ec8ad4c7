import { executionAsyncResource } from 'node:async_hooks';
import { setFlagsFromString } from 'node:v8';

/** How far the heap grows between full collections. */
const HEAP_GROWTH_PERCENT = 30;
const keptAlive: object[] = [];

/** For a process that is Keyward's own. The module leaves its host's process alone. */
export function tuneV8(): void {
  // Left alone, V8 lets garbage grow to three times the live heap.
  const isChosen = process.execArgv.some((flag) => /^--heap.growing.percent/.test(flag));
  if (!isChosen) setFlagsFromString(`--heap-growing-percent=${HEAP_GROWTH_PERCENT}`);

  // Once many requests have had to wait, V8 would take every later request's objects to be long-lived, and put them
  // where only a full collection frees them. One client that is made to wait would then slow all the others.
  setFlagsFromString('--no-allocation-site-pretenuring');

  // If a full collection finds none of nextTick's records alive, V8 forgets their shape, and from then on builds
  // each on its slow path. Node makes several for each request, so that would cost a fifth of the throughput.
  process.nextTick(() => keptAlive.push(executionAsyncResource()));
}
