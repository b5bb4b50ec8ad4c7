import {
  type HolderQuery,
  isJsonObject,
  type Page,
  type StoredDocument,
  type TenantQuery,
  type TenantStore,
  type TenantWrite,
  type WriteResult,
} from '@keyward/api';
import { type ClusterClient, hasStatus } from './cluster.client';
import { getMany, type Hit, revisionOf, search, searchAll } from './cluster.operations';
import { ANY_PLAINTEXT, holderQuery } from './holder.query';
import { shardStats } from './shard.stats';
import { documentId, tenantIdOf, type TenantIndex } from './tenant.index';
import { OUTBOX } from './tenant.mapping';
import type { TenantWriter } from './tenant.writer';

const ID = 'itemId.keyword';
const BY_ID = [{ [ID]: { order: 'asc', unmapped_type: 'keyword' } }];
const HAS_ID = { exists: { field: ID } };
const LISTING_TIMEOUT_MS = 10_000;
const RECHECK_MS = { plaintext: 1000, monitorRight: 60_000 };

function toDocument(hit: Hit): StoredDocument {
  if (isJsonObject(hit._source)) delete hit._source[OUTBOX];
  return { id: tenantIdOf(hit._id), source: hit._source, revision: revisionOf(hit) };
}

export class OpenSearchTenantStore implements TenantStore {
  private noPlaintextUntil = 0;
  private noMonitorRightUntil = 0;

  constructor(
    private readonly client: ClusterClient,
    private readonly index: TenantIndex,
    private readonly writer: TenantWriter,
  ) {}

  async read(ids: string[]): Promise<Map<string, StoredDocument>> {
    const hits = await getMany(this.client, this.index.name, ids.map(documentId));
    return new Map(hits.map(toDocument).map((document) => [document.id, document]));
  }

  async list({ after, prefix, limit }: TenantQuery): Promise<Page<StoredDocument>> {
    const body = {
      query: prefix ? { prefix: { [ID]: prefix } } : HAS_ID,
      sort: BY_ID,
      search_after: after ? [after] : undefined,
      size: limit + 1,
      seq_no_primary_term: true,
    };
    const hits = await search(this.client, this.index.name, body, LISTING_TIMEOUT_MS);
    const next = hits.length > limit ? String(hits[limit - 1]?.sort?.[0]) : undefined;
    return { items: hits.slice(0, limit).map(toDocument), next };
  }

  async *walk(): AsyncIterable<StoredDocument[]> {
    const { origin } = await this.index.describe();
    if (origin === 'own' || origin === 'adopted') await this.index.refresh();
    // Sorting by _id costs heap on the cluster, but only _id is sure to be there and to have no ties.
    const body = { sort: ['_id'], seq_no_primary_term: true };
    for await (const hits of searchAll(this.client, this.index.name, body, LISTING_TIMEOUT_MS)) {
      yield hits.map(toDocument);
    }
  }

  async findHolders(query: HolderQuery): Promise<string[]> {
    const body = { query: holderQuery(query, await this.mayHoldPlaintext()), sort: BY_ID, _source: false };
    const ids: string[] = [];
    for await (const hits of searchAll(this.client, this.index.name, body)) {
      ids.push(...hits.map((hit) => tenantIdOf(hit._id)));
    }
    return ids;
  }

  /**
   * A write takes its sequence number before a read can see it. The checkpoints of every copy are in the
   * mark, so a mark taken in that gap differs from the next one.
   */
  async changeMark(): Promise<string | undefined> {
    if (performance.now() < this.noMonitorRightUntil) return undefined;
    try {
      const { uuid, copies, failed } = await shardStats(this.client, this.index.name);
      if (failed > 0 || copies.length === 0) return undefined;
      const marks = copies.map(
        ({ shard, seq_no }) => `${shard}:${seq_no.max_seq_no}:${seq_no.local_checkpoint}`,
      );
      return [uuid, ...marks.sort()].join();
    } catch (error) {
      if (!hasStatus(error, 403)) throw error;
      this.noMonitorRightUntil = performance.now() + RECHECK_MS.monitorRight;
      return undefined;
    }
  }

  write(writes: TenantWrite[]): Promise<WriteResult[]> {
    return this.writer.write(writes);
  }

  /** Matching plaintext by its tail is costly, so an index that has none is spared it. */
  private async mayHoldPlaintext(): Promise<boolean> {
    const asked = performance.now();
    if (asked < this.noPlaintextUntil) return false;
    const hits = await search(this.client, this.index.name, {
      query: ANY_PLAINTEXT,
      size: 1,
      _source: false,
    });
    if (hits.length === 0) this.noPlaintextUntil = asked + RECHECK_MS.plaintext;
    return hits.length > 0;
  }
}
