// With --expose-gc: on SIGUSR2, prints how much of the heap is alive.
process.on('SIGUSR2', () => {
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  console.log(`live heap ${heapUsed + arrayBuffers}`);
});
