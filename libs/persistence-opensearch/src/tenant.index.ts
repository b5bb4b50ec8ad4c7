import {
  FORMAT_VERSION,
  hasCode,
  newerFormat,
  readOnlyStore,
  type StoreInfo,
  storeUnavailable,
} from '@keyward/api';
import { type Call, type ClusterClient, hasStatus } from './cluster.client';
import { createIndex, waitUntilSearchable } from './cluster.operations';
import { type IndexMapping, mappingFault, tenantMapping } from './tenant.mapping';

export interface IndexSettings {
  uuid: string;
  number_of_shards: string;
  /** Set by a restore over a closed index, which keeps its `uuid`. */
  history?: { uuid: string };
  version: { created: string };
  remote_store?: { enabled?: string };
  replication?: { type?: string };
  soft_deletes?: { retention?: { operations?: string } };
}

interface IndexState {
  aliases?: Record<string, unknown>;
  mappings?: IndexMapping;
  settings: { index: IndexSettings };
}

export interface IndexFacts {
  /** Differs once the index is made anew, or restored, even over itself. */
  storeId: string;
  shardCount: number;
}

/** OpenSearch 2.9, in the numbering of `version.created`. Elasticsearch's numbers are all lower. */
const HAS_PRIMARY_PREFERENCE = 0x0800_0000 + 2_090_099;

function factsOf({ settings: { index } }: IndexState): IndexFacts {
  return {
    storeId: `${index.uuid} ${index.history?.uuid ?? ''}`,
    shardCount: Number(index.number_of_shards),
  };
}

/** Reads the index's settings and mapping. Only the cluster manager answers it, and a node that has none says so quickly. */
export function indexStateCall(prefix: string): Call {
  return { method: 'GET', path: `/${prefix}-tenant`, query: { master_timeout: '500ms' } };
}

const ID_PREFIX = 'system_';
/** Starts the id of a document that Unomi's naming does not cover. No valid tenant id has it. */
const STRAY = '/';

export function documentId(tenantId: string): string {
  return tenantId.startsWith(STRAY) ? tenantId.slice(1) : ID_PREFIX + tenantId;
}

/** False for text such as `/` or `/system_acme`, which would name no document, or another tenant's. */
export function isTenantId(text: string): boolean {
  return text !== STRAY && tenantIdOf(documentId(text)) === text;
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
    private readonly prefix: string,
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
        identity: [settings.index.uuid, settings.index.history?.uuid].filter(Boolean).join('.'),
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
    // The mapping is what makes the index Keyward's, so it comes last: a failure before it leaves the index Unomi's.
    await this.claimAlias();
    await this.client.call({
      method: 'PUT',
      path: `/${this.name}/_mapping`,
      body: tenantMapping(mappings),
      isWrite: true,
    });
  }

  async requireWritable(): Promise<IndexFacts> {
    const state = await this.state();
    const { mappings, aliases } = state;
    if (!mappings?._meta?.keyward) throw readOnlyStore();
    if (!aliases?.[this.writeAlias]) await this.claimAlias();
    return factsOf(state);
  }

  /** Points the alias at this index alone. A copy restored under another name brings the alias with it. */
  async claimAlias(): Promise<void> {
    const alias = this.writeAlias;
    const change = (actions: object[]): Promise<unknown> =>
      this.client.call({ method: 'POST', path: '/_aliases', body: { actions }, timeoutMs: 30_000 });
    await change([{ add: { index: this.name, alias } }]);
    // Asked through the alias itself: `GET /_alias/<name>` would need a right on every index of the cluster.
    const holders = await this.client.call<object>({ method: 'GET', path: `/${alias}/_alias` });
    const others = Object.keys(holders).filter((index) => index !== this.name);
    if (others.length === 0) return;
    await change(others.map((index) => ({ remove: { index, alias } }))).catch((error: unknown) => {
      // Another process has removed it meanwhile.
      if (!hasStatus(error, 404)) throw error;
    });
  }

  /** Unlike the other methods it accepts a newer format, so that a node goes on checking keys during an upgrade. */
  async facts(): Promise<IndexFacts> {
    return factsOf(await this.readState('*.settings'));
  }

  async settings(): Promise<IndexSettings> {
    return (await this.readState('*.settings')).settings.index;
  }

  async refresh(): Promise<void> {
    await this.client.call({ method: 'POST', path: `/${this.name}/_refresh`, timeoutMs: 10_000 });
  }

  private async readState(filter_path = '*'): Promise<IndexState> {
    const call = indexStateCall(this.prefix);
    const reply = await this.client.call<Record<string, IndexState | undefined>>({
      ...call,
      query: { ...call.query, filter_path },
    });
    const state = reply[this.name];
    if (!state)
      throw storeUnavailable(
        `${this.name} is not an index. Check KEYWARD_OPENSEARCH_URL and KEYWARD_INDEX_PREFIX.`,
      );
    this.client.readsPrimaries = Number(state.settings.index.version.created) >= HAS_PRIMARY_PREFERENCE;
    return state;
  }

  private async state(): Promise<IndexState> {
    const state = await this.readState();
    const format = state.mappings?._meta?.keyward?.format ?? 0;
    if (format > FORMAT_VERSION) throw newerFormat(`The index ${this.name}`, format);
    const fault = mappingFault(state.mappings ?? {});
    if (fault) throw storeUnavailable(`The index ${this.name} is not a tenant index: ${fault}.`);
    return state;
  }
}
