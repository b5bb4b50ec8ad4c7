import { setTimeout as sleep } from 'node:timers/promises';
import { type Call, type ClusterClient, type Failure, ClusterError, hasStatus } from './cluster.client';

export interface Hit<Source = unknown> {
  _id: string;
  _source: Source;
  _seq_no: number;
  _primary_term: number;
  sort?: unknown[];
  /** As `[index][number]`, where the search asked for an explanation. */
  _shard?: string;
}

export interface BulkItem {
  status: number;
  _seq_no?: number;
  error?: Failure;
}

export interface ShardCount {
  _shards: { total: number; successful: number; failed: number };
}

export const SEARCH_PAGE = 1000;

export function revisionOf(hit: Hit): string {
  return `${hit._primary_term}:${hit._seq_no}`;
}

/** The sequence number in a revision. */
export function numberOf(revision: string): number {
  return Number(revision.split(':')[1]);
}

/** The bulk action that writes only over this revision, or only where there is no document. */
export function conditionalAction(
  _id: string,
  revision: string | undefined,
  action: 'index' | 'delete' = 'index',
): object {
  if (revision === undefined) return { create: { _id } };
  const [term, sequence] = revision.split(':').map(Number);
  return { [action]: { _id, if_primary_term: term, if_seq_no: sequence } };
}

/** No document ever has this revision, so a write over it shows whether writes are allowed, and stores nothing. */
export const NO_REVISION = `1:${Number.MAX_SAFE_INTEGER}`;

export interface SearchOptions {
  timeoutMs?: number;
  /** Search this shard alone. */
  shard?: string;
  /** Ask the same copy of a shard each time, since copies refresh at different moments. */
  sameCopy?: boolean;
  /** Called if some shards do not answer. Without it, the search then fails. */
  onPartial?: () => void;
}

function preferenceOf(client: ClusterClient, { shard, sameCopy }: SearchOptions = {}): Call['query'] {
  const copy = client.readsPrimaries ? '_primary' : sameCopy && 'keyward';
  const parts = [...(shard === undefined ? [] : [`_shards:${shard}`]), ...(copy ? [copy] : [])];
  return parts.length > 0 ? { preference: parts.join('|') } : {};
}

/** The documents that exist, by id, or for each why it cannot be read. It sees every acknowledged write. */
export async function getEach<Source>(
  client: ClusterClient,
  index: string,
  ids: string[],
  query?: Call['query'],
): Promise<Map<string, Hit<Source> | ClusterError>> {
  const results = new Map<string, Hit<Source> | ClusterError>();
  if (ids.length === 0) return results;
  const { docs } = await client.call<{ docs: (Hit<Source> & { found?: boolean; error?: Failure })[] }>({
    method: 'POST',
    path: `/${index}/_mget`,
    query: { ...preferenceOf(client), ...query },
    body: { ids },
  });
  // A missing index or shard comes back as 200, with an error in each of its documents.
  for (const doc of docs) {
    if (doc.error) results.set(doc._id, new ClusterError(503, doc.error, `a read of ${index}`));
    else if (doc.found) results.set(doc._id, doc);
  }
  return results;
}

/** Like `getEach`, but it fails if any document does. */
export async function getMany<Source>(...args: Parameters<typeof getEach>): Promise<Hit<Source>[]> {
  return [...(await getEach<Source>(...args)).values()].map((hit) => {
    if (hit instanceof ClusterError) throw hit;
    return hit;
  });
}

export async function search<Source>(
  client: ClusterClient,
  index: string,
  body: object,
  options: SearchOptions = {},
): Promise<Hit<Source>[]> {
  const { timeoutMs, onPartial } = options;
  const reply = await client.call<ShardCount & { timed_out: boolean; hits: { hits: Hit<Source>[] } }>({
    method: 'POST',
    path: `/${index}/_search`,
    query: { allow_partial_search_results: onPartial !== undefined, ...preferenceOf(client, options) },
    body: { track_total_hits: false, ...body },
    timeoutMs,
  });
  if (reply.timed_out || reply._shards.successful < reply._shards.total) {
    if (!onPartial) throw new ClusterError(503, { type: 'not every shard answered' }, `a search of ${index}`);
    onPartial();
  }
  return reply.hits.hits;
}

/** Every hit of a search whose `sort` has no ties. It holds no scroll open, which would stop a purge. */
export async function* searchAll<Source>(
  client: ClusterClient,
  index: string,
  body: object,
  options?: SearchOptions,
): AsyncIterable<Hit<Source>[]> {
  for (let after: unknown[] | undefined; ;) {
    const hits = await search<Source>(
      client,
      index,
      { ...body, size: SEARCH_PAGE, search_after: after },
      options,
    );
    if (hits.length > 0) yield hits;
    if (hits.length < SEARCH_PAGE) return;
    after = hits.at(-1)?.sort;
  }
}

/**
 * Writes through an alias. A write to a missing index would create it with a guessed mapping, but
 * `require_alias` makes that write fail.
 */
export async function bulk(
  client: ClusterClient,
  alias: string,
  lines: object[],
  refresh: boolean,
): Promise<BulkItem[]> {
  if (lines.length === 0) return [];
  const { items } = await client.call<{ items: Record<string, BulkItem>[] }>({
    method: 'POST',
    path: `/${alias}/_bulk`,
    query: {
      require_alias: true,
      refresh,
      timeout: '8s',
      filter_path: 'items.*.status,items.*._seq_no,items.*.error',
    },
    lines,
    isWrite: true,
    timeoutMs: 10_000 + lines.length * 10,
  });
  return items.flatMap((item) => Object.values(item));
}

/** A cluster that enforces zones refuses an index whose copies do not spread evenly, and says how many zones it has. */
function enforcedZones(error: unknown): number | undefined {
  const found = hasStatus(error, 400) && /awareness attributes \[(\d+)\]/.exec(error.failure.reason ?? '');
  return found ? Number(found[1]) : undefined;
}

/** Creates an index unless someone else has, and waits until it answers. It gets two copies, or one for each zone. */
export async function createIndex(client: ClusterClient, index: string, body: object): Promise<void> {
  const create = (replicas: object): Promise<unknown> =>
    client.call({
      method: 'PUT',
      path: `/${index}`,
      body: { settings: { number_of_shards: 1, ...replicas }, ...body },
      isWrite: true,
      timeoutMs: 30_000,
    });
  try {
    await create({ auto_expand_replicas: '0-1' }).catch((error: unknown) => {
      const zones = enforcedZones(error);
      if (zones === undefined) throw error;
      return create({ number_of_replicas: zones - 1, auto_expand_replicas: `0-${zones - 1}` });
    });
  } catch (error) {
    if (!hasStatus(error, 400) || error.failure.type !== 'resource_already_exists_exception') throw error;
    await waitUntilSearchable(client, index);
  }
}

export async function waitUntilSearchable(client: ClusterClient, index: string): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      // One lost shard must not keep a node from starting, and serving the tenants of the others.
      await search(client, index, { size: 0 }, { onPartial: () => undefined });
      return;
    } catch (error) {
      if (attempt === 10 || hasStatus(error, 400, 401, 403)) throw error;
      await sleep(200);
    }
  }
}
