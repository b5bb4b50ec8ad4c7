import { rm } from 'node:fs/promises';
import { basename } from 'node:path';
import { Inject, Injectable } from '@nestjs/common';
import { hasCode, KeywardError, readTenant, Store } from '@keyward/api';
import { DataDir } from '@keyward/core';
import { TenantService } from '@keyward/services';
import { TenantRepository } from '@keyward/services-common';
import type { MigrationRun, MigrationStep } from './migration.step';

export const INITIALIZE = '002-initialize-tenant';

const DEFAULT_TENANT = 'default';

/** Makes the tenant that `--tenant-id` names, or `default` in a store that has never had a tenant to migrate. */
@Injectable()
export class InitializeTenantStep implements MigrationStep {
  readonly id = INITIALIZE;

  constructor(
    @Inject(Store) private readonly store: Store,
    private readonly tenants: TenantService,
    private readonly repository: TenantRepository,
    private readonly dataDir: DataDir,
  ) {}

  async due({ tenantId, hasRun }: { tenantId?: string; hasRun: boolean }): Promise<string | undefined> {
    const plan = `create the tenant "${tenantId ?? DEFAULT_TENANT}" with a public and a private key`;
    if ((await this.store.maintenance.describe()).origin === 'missing') return plan;
    if (tenantId !== undefined) return (await this.repository.find(tenantId)) ? undefined : plan;
    // A default tenant that was deleted on purpose does not come back.
    if (hasRun) return undefined;
    for await (const page of this.store.tenants.walk()) if (page.length > 0) return undefined;
    return plan;
  }

  /** The file comes first, so that no crash leaves a tenant whose keys nobody has. */
  async run({ tenantId = DEFAULT_TENANT, caller, onInitialKeys }: MigrationRun): Promise<boolean> {
    try {
      const draft = await this.tenants.draft({ requestedId: tenantId }, caller);
      const { createdKeys } = draft;
      const keys = Object.fromEntries(
        createdKeys.map(({ apiKey, key }) => [`${apiKey.keyType?.toLowerCase()}Key`, key]),
      );
      const name = `${tenantId}.${createdKeys[0]!.apiKey.itemId}.json`;
      const file = await this.dataDir.keepSecrets(
        name,
        `${JSON.stringify({ tenantId, ...keys }, null, 2)}\n`,
      );
      await draft.save();
      onInitialKeys({ tenantId, createdKeys, file });
    } catch (error) {
      if (!hasCode(error, 'tenant_id_taken')) throw error;
    }
    return true;
  }

  /** A run that was killed, or lost a race, leaves a file with keys that were never stored. */
  async tidy(): Promise<void> {
    for (const file of await this.dataDir.keptSecrets()) {
      const [tenantId = '', keyId] = basename(file).split('.');
      // While the tenant is missing, another run may be about to store these keys.
      const tenant = readTenant(tenantId, (await this.repository.find(tenantId))?.source);
      if (tenant instanceof KeywardError || tenant.apiKeys.some((key) => key.itemId === keyId)) continue;
      await rm(file, { force: true });
    }
  }
}
