/**
 * Gives the work's result, or `fallback` if it fails or is not done by that time of `performance.now()`. For work
 * whose loss costs only reads, and which must not hold up what a promise rests on. The work itself goes on.
 */
export function bestEffort<Result>(
  work: Promise<Result>,
  deadline: number,
  fallback: Result,
): Promise<Result> {
  return new Promise((resolve) => {
    // A reply that came while this process was busy is read before the immediate runs, and still counts.
    const timer = setTimeout(
      () => setImmediate(resolve, fallback),
      Math.max(0, deadline - performance.now()),
    );
    void work.then(resolve, () => resolve(fallback)).finally(() => clearTimeout(timer));
  });
}
