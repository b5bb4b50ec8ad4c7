import { Inject, Injectable } from '@nestjs/common';
import { Clock, Store } from '@keyward/api';

const RECORD = 'purge';

interface PurgeRecord {
  /** The store that was last purged. Absent while a purge is due. */
  purged?: string;
  date: number;
}

/** Knows whether the store's files may still hold plaintext that no document has any more. */
@Injectable()
export class PurgeLedger {
  constructor(
    @Inject(Store) private readonly store: Store,
    @Inject(Clock) private readonly clock: Clock,
  ) {}

  /** Call it before a write that removes plaintext, so that no crash can lose the debt. */
  async markDue(): Promise<void> {
    while (!(await this.save(undefined, await this.revision())));
  }

  /** A restored index has a new identity, so an earlier purge does not count for it. */
  async isDue(): Promise<boolean> {
    const { origin, identity } = await this.store.maintenance.describe();
    if (origin === 'missing' || origin === 'foreign') return false;
    const record = (await this.store.records.get<PurgeRecord>(RECORD))?.value;
    return record?.purged === undefined
      ? record !== undefined || origin === 'adopted'
      : record.purged !== identity;
  }

  /** Call it before a purge. The result records the purge, unless a new debt or a restore has come since. */
  async begin(): Promise<() => Promise<boolean>> {
    const { identity } = await this.store.maintenance.describe();
    const revision = await this.revision();
    return async () => {
      await this.save(identity, revision);
      return !(await this.isDue());
    };
  }

  private async revision(): Promise<string | undefined> {
    return (await this.store.records.get(RECORD))?.revision;
  }

  private save(purged: string | undefined, revision: string | undefined): Promise<boolean> {
    const record: PurgeRecord = { purged, date: this.clock.now() };
    return this.store.records.put(RECORD, record, revision);
  }
}
