import { Inject, Injectable } from '@nestjs/common';
import { Clock, count, Store } from '@keyward/api';
import { PurgeLedger } from '@keyward/services-common';
import type { Reporter } from '@keyward/transfer';
import { ADOPT } from './001-adopt-index.step';
import { HASH } from './003-hash-keys.step';
import type { MigrationRun, MigrationStep } from './migration.step';
import { PlaintextCensus } from './plaintext.census';

export const PURGE = '004-purge';

const MAX_PASSES = 3;

/** Removes the bytes of replaced documents from the store's files, in place. It deletes no snapshot. */
@Injectable()
export class PurgeStep implements MigrationStep {
  readonly id = PURGE;

  constructor(
    @Inject(Store) private readonly store: Store,
    @Inject(Clock) private readonly clock: Clock,
    private readonly census: PlaintextCensus,
    private readonly purges: PurgeLedger,
  ) {}

  async due({ earlierDue }: { earlierDue: string[] }): Promise<string | undefined> {
    const isDue = earlierDue.includes(ADOPT) || earlierDue.includes(HASH) || (await this.purges.isDue());
    return isDue ? "purge old plaintext from the store's files" : undefined;
  }

  async run({ reporter, waitSeconds, outcome }: MigrationRun): Promise<boolean> {
    outcome.obstacles.push(...(await this.purge(waitSeconds, reporter)));
    outcome.olderSnapshots = (await this.store.maintenance.snapshotsBefore(this.clock.now())) ?? null;
    return outcome.obstacles.length === 0;
  }

  /** Gives what was in the way. A pass does not count if another process removed plaintext during it. */
  private async purge(waitSeconds: number, reporter: Reporter): Promise<string[]> {
    const deadline = performance.now() + waitSeconds * 1000;
    for (let pass = 1; pass <= MAX_PASSES; pass++) {
      const secondsLeft = Math.max(0, deadline - performance.now()) / 1000;
      const record = await this.purges.begin();
      const { tenants } = await this.census.count();
      const obstacles = [
        ...(tenants > 0 ? [`plaintext is left in ${count(tenants, 'tenant')}`] : []),
        ...(await this.store.maintenance.purge(secondsLeft, (reason) => reporter.waiting(reason))),
      ];
      if (obstacles.length > 0 || (await record())) return obstacles;
    }
    return ['more plaintext was removed while it ran'];
  }
}
