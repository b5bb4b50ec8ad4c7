import { bestEffort } from './best.effort';
import type { ClusterClient } from './cluster.client';
import { search } from './cluster.operations';
import { SideIndex } from './side.index';
import { documentId, type IndexFacts, tenantIdOf, type TenantIndex } from './tenant.index';

/** The most changes to one shard that a poll follows. A trace is overwritten once it is twice as far behind. */
export const MOST_CHANGES = 5000;
const SAVE_PATIENCE_MS = 2000;

/** A sequence number of a shard, and the tenant whose write or deletion took it. */
export interface Trace {
  tenantId: string;
  number: number;
}

/** Gives the shard of a tenant, if that is known. */
export type ShardFinder = (tenantId: string) => string | undefined;

const slotOf = (shard: string, number: number): string => `${shard}:${number % (2 * MOST_CHANGES)}`;

/**
 * A deletion leaves no document, and a write that was overwritten leaves none either, so the feed could not tell
 * whose their numbers were. Keyward notes them here, in a fixed ring of slots. A trace that is missing costs the
 * nodes a comparison of their caches, and never a revocation.
 */
export class ChangeTraces {
  readonly traces: SideIndex<Trace & { storeId: string }>;

  constructor(
    private readonly client: ClusterClient,
    private readonly index: TenantIndex,
    prefix: string,
  ) {
    this.traces = new SideIndex(client, prefix, 'changes');
  }

  /** Call it while the tenants exist: only a search that explains itself names a document's shard. */
  async shardsOf(tenantIds: string[], { shardCount }: IndexFacts): Promise<ShardFinder> {
    if (shardCount === 1 || tenantIds.length === 0) return () => '0';
    const query = { ids: { values: tenantIds.map(documentId) } };
    const hits = await search(this.client, this.index.name, {
      query,
      size: tenantIds.length,
      explain: true,
      _source: false,
    });
    const shards = new Map(
      hits.map((hit) => [tenantIdOf(hit._id), /\[(\d+)\]$/.exec(hit._shard ?? '')?.[1]]),
    );
    return (tenantId) => shards.get(tenantId);
  }

  /** Never fails, and never holds a write up for long. */
  async save(traces: Trace[], shardOf: ShardFinder, { storeId }: IndexFacts): Promise<void> {
    const lines = traces.flatMap((trace) => {
      const shard = shardOf(trace.tenantId);
      return shard === undefined
        ? []
        : [{ index: { _id: slotOf(shard, trace.number) } }, { ...trace, storeId }];
    });
    await bestEffort(this.traces.write(lines), performance.now() + SAVE_PATIENCE_MS, []);
  }

  async find(shard: string, numbers: number[], { storeId }: IndexFacts): Promise<Trace[]> {
    const wanted = new Set(numbers);
    const hits = await this.traces.getAtOnce(numbers.map((number) => slotOf(shard, number)));
    return hits
      .map((hit) => hit._source)
      .filter((trace) => trace.storeId === storeId && wanted.has(trace.number));
  }
}
