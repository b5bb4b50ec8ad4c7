import { Inject, Injectable } from '@nestjs/common';
import { explain, Log } from '@keyward/api';

/** Work that no request waits for. A failure is logged, and a shutdown waits for what is under way. */
@Injectable()
export class BackgroundWork {
  /** Long work looks at this between its steps. */
  isStopping = false;
  private readonly timers: NodeJS.Timeout[] = [];
  private readonly underWay = new Set<Promise<unknown>>();

  constructor(@Inject(Log) private readonly log: Log) {}

  run(job: string, work: () => Promise<unknown>): Promise<unknown> {
    const done = work()
      .catch((error: unknown) => this.log.warn({ job, reason: explain(error) }, 'A background job failed'))
      .finally(() => this.underWay.delete(done));
    this.underWay.add(done);
    return done;
  }

  /** Runs now and then at intervals, never twice at once. */
  every(intervalMs: number, job: string, work: () => Promise<unknown>): void {
    let busy = false;
    const tick = (): void => {
      if (busy) return;
      busy = true;
      void this.run(job, work).then(() => (busy = false));
    };
    this.timers.push(setInterval(tick, intervalMs).unref());
    tick();
  }

  async stop(): Promise<void> {
    this.isStopping = true;
    for (const timer of this.timers) clearInterval(timer);
    await Promise.all(this.underWay);
  }
}
