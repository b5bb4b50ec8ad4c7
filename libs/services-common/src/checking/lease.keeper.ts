import { Inject, Injectable } from '@nestjs/common';
import { Clock, explain, hasCode, Log, Settings, Store } from '@keyward/api';
import { Metrics } from '../metrics';

/** A stretch of time in which no tenant changed. */
interface Calm {
  mark: string;
  /** When the latest question was sent that got this mark for an answer. */
  confirmedAt: number;
}

/** Says how long ago something that was read was last known to be true. */
export interface Lease {
  readonly sentAt: number;
  readonly calm: Calm | undefined;
}

/**
 * Dates every read by this process's own clock. While the store's change mark stands still, one small question
 * renews every lease that began under that mark.
 */
@Injectable()
export class LeaseKeeper {
  private calm?: Calm;
  private answers = 0;
  private readonly maxStaleMs: number;
  /** A renewal failed and nothing has answered since, so requests should not each wait to find that out. */
  isOutage = false;

  constructor(
    @Inject(Store) private readonly store: Store,
    @Inject(Clock) private readonly clock: Clock,
    @Inject(Log) private readonly log: Log,
    @Inject(Settings) settings: Settings,
    metrics: Metrics,
  ) {
    metrics.isStoreDown = () => this.isOutage;
    this.maxStaleMs = settings.maxStaleSeconds * 1000;
  }

  /** Call it just before the read is sent. */
  begin(): Lease {
    return { sentAt: this.clock.elapsed(), calm: this.calm };
  }

  age({ sentAt, calm }: Lease, at: number = this.clock.elapsed()): number {
    return at - (calm && calm.confirmedAt > sentAt ? calm.confirmedAt : sentAt);
  }

  /** Whether something this old may stand in for the store while that is down. */
  isTolerable(age: number): boolean {
    return age < this.maxStaleMs;
  }

  async poll(): Promise<void> {
    const sentAt = this.clock.elapsed();
    // A failure here only means that leases are renewed one by one, and those reads report it.
    const mark = await this.store.tenants.changeMark().catch(() => undefined);
    if (mark === undefined) return;
    this.noteAnswer();
    if (mark === this.calm?.mark) this.calm.confirmedAt = sentAt;
    else this.calm = { mark, confirmedAt: sentAt };
  }

  /** Watches a read, to learn whether the store is down. */
  async watch<Result>(read: () => Promise<Result>): Promise<Result> {
    const answersBefore = this.answers;
    try {
      const result = await read();
      this.noteAnswer();
      return result;
    } catch (error) {
      if (hasCode(error, 'store_index_missing')) this.isOutage = false;
      else if (!this.isOutage && this.answers === answersBefore && hasCode(error, 'store_unavailable')) {
        this.isOutage = true;
        this.log.error(
          { reason: explain(error) },
          'The store does not answer; cached keys work until the stale limit',
        );
      }
      throw error;
    }
  }

  private noteAnswer(): void {
    this.answers++;
    if (this.isOutage) this.log.info({}, 'The store answers again');
    this.isOutage = false;
  }
}

/** Whether the store gave no answer, as opposed to saying that the tenants are gone. */
export function isSilence(error: unknown): boolean {
  return hasCode(error, 'store_unavailable');
}
