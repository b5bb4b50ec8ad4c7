import {
  FORMAT_VERSION,
  hasCode,
  newerFormat,
  readOnlyStore,
  type StoreInfo,
  storeUnavailable,
} from '@keyward/api';
import type { ClusterClient } from './cluster.client';
import { createIndex, waitUntilSearchable } from './cluster.operations';
import { type IndexMapping, mappingFault, tenantMapping } from './tenant.mapping';

interface IndexState {
  aliases?: Record<string, unknown>;
  mappings?: IndexMapping;
  settings: { index: { uuid: string; number_of_shards: string } };
}

const ID_PREFIX = 'system_';
/** Starts the id of a document that Unomi's naming does not cover. No valid tenant id has it. */
const STRAY = '/';

export function documentId(tenantId: string): string {
  return tenantId.startsWith(STRAY) ? tenantId.slice(1) : ID_PREFIX + tenantId;
}

export function tenantIdOf(_id: string): string {
  return _id.startsWith(ID_PREFIX) ? _id.slice(ID_PREFIX.length) : STRAY + _id;
}

/** The tenant index, and whose it is. Nothing is remembered, since it can be adopted or restored at any time. */
export class TenantIndex {
  readonly name: string;
  readonly writeAlias: string;

  constructor(
    private readonly client: ClusterClient,
    prefix: string,
  ) {
    this.name = `${prefix}-tenant`;
    this.writeAlias = `keyward-${prefix}-writes`;
  }

  async open(readOnly: boolean): Promise<void> {
    const { origin } = await this.describe();
    if (origin !== 'missing') return waitUntilSearchable(this.client, this.name);
    if (readOnly) return;
    await createIndex(this.client, this.name, {
      aliases: { [this.writeAlias]: {} },
      mappings: tenantMapping(),
    });
  }

  async describe(): Promise<StoreInfo> {
    const about = { kind: 'OpenSearch', location: this.name } as const;
    try {
      const { mappings, settings } = await this.state();
      return {
        ...about,
        identity: settings.index.uuid,
        origin: mappings?._meta?.keyward?.origin ?? 'foreign',
      };
    } catch (error) {
      if (!hasCode(error, 'store_index_missing')) throw error;
      return { ...about, identity: '', origin: 'missing' };
    }
  }

  async adopt(): Promise<void> {
    const { mappings = {} } = await this.state();
    if (mappings._meta?.keyward) return;
    await this.client.call({
      method: 'PUT',
      path: `/${this.name}/_mapping`,
      body: tenantMapping(mappings),
      isWrite: true,
    });
  }

  async requireWritable(): Promise<void> {
    const { mappings, aliases } = await this.state();
    if (!mappings?._meta?.keyward) throw readOnlyStore();
    if (!aliases?.[this.writeAlias]) await this.claimAlias();
  }

  /** Points the alias at this index alone. A copy restored under another name brings the alias with it. */
  async claimAlias(): Promise<void> {
    const holders = await this.client
      .call<object>({ method: 'GET', path: `/_alias/${this.writeAlias}*` })
      .then(Object.keys);
    const actions = [
      ...holders
        .filter((index) => index !== this.name)
        .map((index) => ({ remove: { index, alias: this.writeAlias } })),
      { add: { index: this.name, alias: this.writeAlias } },
    ];
    await this.client.call({ method: 'POST', path: '/_aliases', body: { actions } });
  }

  async shardCount(): Promise<number> {
    return Number((await this.state()).settings.index.number_of_shards);
  }

  async refresh(): Promise<void> {
    await this.client.call({ method: 'POST', path: `/${this.name}/_refresh`, timeoutMs: 10_000 });
  }

  private async state(): Promise<IndexState> {
    const reply = await this.client.call<Record<string, IndexState | undefined>>({
      method: 'GET',
      path: `/${this.name}`,
    });
    const state = reply[this.name];
    if (!state)
      throw storeUnavailable(
        `${this.name} is not an index. Check KEYWARD_OPENSEARCH_URL and KEYWARD_INDEX_PREFIX.`,
      );
    const format = state.mappings?._meta?.keyward?.format ?? 0;
    if (format > FORMAT_VERSION) throw newerFormat(`The index ${this.name}`, format);
    const fault = mappingFault(state.mappings ?? {});
    if (fault) throw storeUnavailable(`The index ${this.name} is not a tenant index: ${fault}.`);
    return state;
  }
}
