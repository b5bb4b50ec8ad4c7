import type { RecordStore } from '@keyward/api';
import type { ClusterClient } from './cluster.client';
import { conditionalAction, revisionOf } from './cluster.operations';
import { SideIndex } from './side.index';

export class OpenSearchRecordStore implements RecordStore {
  readonly records: SideIndex<{ value: unknown }>;

  constructor(client: ClusterClient, prefix: string) {
    this.records = new SideIndex(client, prefix, 'records');
  }

  async get<Value>(name: string): Promise<{ value: Value; revision: string } | undefined> {
    const [hit] = await this.records.get([name]);
    return hit && { value: hit._source.value as Value, revision: revisionOf(hit) };
  }

  async put(name: string, value: object, revision?: string): Promise<boolean> {
    const [status] = await this.records.write([conditionalAction(name, revision), { value }]);
    return status !== 409;
  }
}
