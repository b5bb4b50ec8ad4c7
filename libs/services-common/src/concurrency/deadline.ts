import { serverBusy } from '@keyward/api';

/** Fails with `server_busy` unless the work is done by that time of `performance.now()`. The work itself goes on. */
export function beforeDeadline<Result>(work: Promise<Result>, deadline: number): Promise<Result> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(serverBusy()), Math.max(0, deadline - performance.now()));
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
