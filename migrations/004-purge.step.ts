import { Inject, Injectable } from '@nestjs/common';
import { Clock, count, Store } from '@keyward/api';
import { PurgeLedger } from '@keyward/services-common';
import { ADOPT } from './001-adopt-index.step';
import { HASH } from './003-hash-keys.step';
import type { MigrationRun, MigrationStep } from './migration.step';
import { PlaintextCensus } from './plaintext.census';

export const PURGE = '004-purge';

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
    const record = await this.purges.begin();
    const { tenants } = await this.census.count();
    if (tenants > 0) outcome.obstacles.push(`plaintext is left in ${count(tenants, 'tenant')}`);
    outcome.obstacles.push(
      ...(await this.store.maintenance.purge(waitSeconds, (reason) => reporter.waiting(reason))),
    );
    if (outcome.obstacles.length === 0 && !(await record()))
      outcome.obstacles.push('more plaintext was removed while it ran');
    outcome.olderSnapshots = (await this.store.maintenance.snapshotsBefore(this.clock.now())) ?? null;
    return outcome.obstacles.length === 0;
  }
}
