import { Inject, Injectable } from '@nestjs/common';
import { Clock, deleteEntry, LIMITS, Store, type TenantRecord } from '@keyward/api';
import { type Account, accountEntry, auditIdAt } from '@keyward/services-common';
import { mergeCredits } from './credit.lines';

/** Credits by the id of their account. */
export type Accounts = Map<string, Account>;

/** Writes the accounts of imported tenants. */
@Injectable()
export class CreditImporter {
  constructor(
    @Inject(Store) private readonly store: Store,
    @Inject(Clock) private readonly clock: Clock,
  ) {}

  /** Whether the store's trail shows that metering was ended after this copy of the tenant was made. */
  async hasEndedSince({ itemId: tenantId, lastModificationDate = 0 }: TenantRecord): Promise<boolean> {
    const since = auditIdAt(lastModificationDate + 1);
    for (let before: string | undefined; ;) {
      const page = await this.store.audit.list({ tenantId, before, limit: LIMITS.pageRows });
      const later = page.filter(({ id }) => id >= since);
      if (later.some(({ action }) => action === 'credits.ended')) return true;
      if (later.length < LIMITS.pageRows) return false;
      before = later.at(-1)!.id;
    }
  }

  /** Call it before a tenant points to its account, which would else have nothing to spend. */
  open(accounts: Accounts): Promise<void> {
    return this.update(accounts, (stored, credits) => (stored ? undefined : credits));
  }

  /** For accounts that were opened, and that no tenant came to point to. */
  drop(accounts: Accounts): Promise<void> {
    return this.update(accounts, deleteEntry);
  }

  /** Gives each account as it is afterwards. */
  async merge(accounts: Accounts): Promise<Accounts> {
    const merged: Accounts = new Map();
    await this.update(accounts, (stored, credits, id) =>
      merged.set(id, mergeCredits(stored, credits, this.clock.now())).get(id),
    );
    return merged;
  }

  private async update(
    accounts: Accounts,
    change: (stored: Account | undefined, credits: Account, id: string) => Account | null | undefined,
  ): Promise<void> {
    if (accounts.size === 0) return;
    const ids = new Map([...accounts.keys()].map((id) => [accountEntry(id), id]));
    await this.store.meters.update<Account>([...ids.keys()], (stored, name) => {
      const id = ids.get(name)!;
      return change(stored, accounts.get(id)!, id);
    });
  }
}
