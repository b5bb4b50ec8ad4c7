import type { MigrationNeeds, StoreInfo, StoreMaintenance } from '@keyward/api';
import type { ClusterClient } from './cluster.client';
import { IndexPurge } from './index.purge';
import { preflight } from './migration.preflight';
import type { AnySideIndex } from './side.index';
import { snapshotsOf } from './snapshots';
import type { TenantIndex } from './tenant.index';

export class OpenSearchMaintenance implements StoreMaintenance {
  constructor(
    private readonly client: ClusterClient,
    private readonly index: TenantIndex,
    private readonly sideIndices: AnySideIndex[],
  ) {}

  describe(): Promise<StoreInfo> {
    return this.index.describe();
  }

  async preflight(needs: MigrationNeeds): Promise<string[]> {
    if ((await this.describe()).origin === 'missing') return [];
    return preflight(this.client, this.index, this.sideIndices, needs);
  }

  /** Keyward's own indices come first: if the cluster has no room for them, the tenant index is left as it was. */
  async adopt(): Promise<void> {
    for (const side of this.sideIndices) await side.prepare();
    await this.index.adopt();
  }

  purge(waitSeconds: number, onWait: (reason: string) => void): Promise<string[]> {
    return new IndexPurge(this.client, this.index, waitSeconds, onWait).run();
  }

  async snapshotsBefore(time: number): Promise<string[] | undefined> {
    const snapshots = await snapshotsOf(this.client, this.index.name, '_all');
    return snapshots?.filter(({ startTime }) => startTime < time).map(({ name }) => name);
  }
}
