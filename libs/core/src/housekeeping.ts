import { Injectable } from '@nestjs/common';
import { HOUR_MS } from '@keyward/api';
import { AuditService } from '@keyward/services';
import {
  BackgroundWork,
  BOUNDS,
  CacheRefresher,
  CallCounter,
  CallFolder,
  CreditLedger,
  OperatorAuthenticator,
  SearchIndex,
  StoreWatcher,
  TicketStore,
  UsageRecorder,
} from '@keyward/services-common';

const LAST_WRITES = { tries: 10, patienceMs: 3000 };

/** Tries again after a failure, since a few lost replies should not lose what no other process has. */
async function insist(write: () => Promise<void>): Promise<void> {
  const deadline = performance.now() + LAST_WRITES.patienceMs;
  for (let tries = 1; ; tries++) {
    try {
      return await write();
    } catch (error) {
      // A write whose reply never comes uses up the patience by itself, and still gets a second try.
      if (tries >= LAST_WRITES.tries || (tries > 1 && performance.now() > deadline)) throw error;
    }
  }
}

/** The jobs that a server runs in the background. */
@Injectable()
export class Housekeeping {
  constructor(
    private readonly background: BackgroundWork,
    private readonly watcher: StoreWatcher,
    private readonly refresher: CacheRefresher,
    private readonly operators: OperatorAuthenticator,
    private readonly usage: UsageRecorder,
    private readonly ledger: CreditLedger,
    private readonly counter: CallCounter,
    private readonly folder: CallFolder,
    private readonly search: SearchIndex,
    private readonly tickets: TicketStore,
    private readonly audit: AuditService,
  ) {}

  start(): void {
    const { background } = this;
    background.every(BOUNDS.pollMs, 'watch the store', () => this.watcher.poll());
    background.every(BOUNDS.pollMs, 'read changed tenants', () => this.refresher.readChanged());
    background.every(BOUNDS.pollMs, 'recover from a gap in the feed', () => this.refresher.recover());
    background.every(2 * BOUNDS.pollMs, 'read the operators', () => this.operators.refresh());
    background.every(BOUNDS.usage.flushEveryMs, 'record last use', () => this.usage.flush());
    background.every(1000, 'refund lost spends', () => this.ledger.refundLost());
    background.every(BOUNDS.calls.flushEveryMs, 'write counts of calls', () => this.counter.flush());
    background.every(BOUNDS.pollMs, 'release blocks of the cache', () =>
      Promise.resolve(this.counter.releaseBlocks()),
    );
    background.every(BOUNDS.calls.foldEveryMs, 'fold counts of calls', () => this.folder.foldNext());
    background.every(HOUR_MS, 'find unfolded counts of calls', () => this.folder.foldLeftovers());
    background.every(HOUR_MS, 'prune counts of calls', () => this.folder.prune());
    background.every(HOUR_MS, 'prune the audit trail', () => this.audit.prune());
    background.every(HOUR_MS / 6, 'prune ended sessions', () => this.tickets.prune());
    background.every(HOUR_MS / 6, 'maintain the search index', () => this.search.maintain());
  }

  /** Stops the jobs, and writes what is still in memory. */
  async finish(): Promise<void> {
    await this.background.stop();
    const lastWrites = {
      'refund lost spends': () => insist(() => this.ledger.finish()),
      'write counts of calls': () => insist(() => this.counter.flush()),
      'record last use': () => this.usage.flush(Infinity),
    };
    await Promise.all(Object.entries(lastWrites).map(([job, work]) => this.background.run(job, work)));
  }
}
