import { Inject, Injectable } from '@nestjs/common';
import { createdAtOf, deleteEntry, Store, type Tenant } from '@keyward/api';
import { accountEntry, BackgroundWork, CallFolder, ExternalIds } from '@keyward/services-common';

/** Deletes what is kept about a tenant apart from its document. Nothing of it can reach a later tenant with the same id. */
@Injectable()
export class TenantLeftovers {
  constructor(
    @Inject(Store) private readonly store: Store,
    private readonly calls: CallFolder,
    private readonly externalIds: ExternalIds,
    private readonly background: BackgroundWork,
  ) {}

  /** The tenant is gone already, so a failure here is only logged. */
  async forget(tenant: Tenant): Promise<void> {
    const { itemId: id, accountId, externalId } = tenant;
    const names = [
      ...this.calls.entriesOf({ id, createdAt: createdAtOf(tenant) }),
      ...(accountId ? [accountEntry(accountId)] : []),
    ];
    await this.background.run("delete a tenant's credits and calls", () =>
      this.store.meters.update(names, deleteEntry),
    );
    if (externalId) await this.externalIds.release(externalId, id);
  }
}
