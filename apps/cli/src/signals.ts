import { constants } from 'node:os';

// The kernel gives PID 1 no default action for a signal, so in a container a command with no handler cannot be stopped.
for (const signal of ['SIGINT', 'SIGTERM'] as const) {
  process.on(signal, () => {
    // A server that has started has its own handler, which finishes the requests under way.
    if (process.listenerCount(signal) > 1) return;
    // Node's exit waits for calls to the file system, and one on a FIFO may never return. The signal itself does not wait.
    process.once('exit', () => {
      if (!process.getActiveResourcesInfo().some((resource) => resource.startsWith('FSReq'))) return;
      process.removeAllListeners(signal).kill(process.pid, signal);
    });
    process.exit(128 + constants.signals[signal]);
  });
}
