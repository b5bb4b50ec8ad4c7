import { hash } from 'node:crypto';
import type { KeyRef, KeyUse, UsageStore } from '@keyward/api';
import type { ClusterClient } from './cluster.client';
import { SideIndex } from './side.index';

/** Hashed because an old key's id may be any text, of any length. */
const idOf = ({ tenantId, keyId }: KeyRef): string =>
  hash('sha256', JSON.stringify([tenantId, keyId]), 'base64url');

export class OpenSearchUsageStore implements UsageStore {
  readonly uses: SideIndex<KeyUse>;

  constructor(client: ClusterClient, prefix: string) {
    this.uses = new SideIndex(client, prefix, 'usage');
  }

  /** The time serves as the document's version, so OpenSearch itself turns down an older one. */
  async record(uses: KeyUse[]): Promise<void> {
    await this.uses.write(
      uses.flatMap((use) => [
        { index: { _id: idOf(use), version: use.time, version_type: 'external' } },
        use,
      ]),
    );
  }

  async read(keys: KeyRef[]): Promise<(number | undefined)[]> {
    const ids = keys.map(idOf);
    const times = new Map((await this.uses.get(ids)).map((hit) => [hit._id, hit._source.time]));
    return ids.map((id) => times.get(id));
  }

  async forget(keys: KeyRef[]): Promise<void> {
    await this.uses.delete((await this.uses.get(keys.map(idOf))).map((hit) => hit._id));
  }
}
