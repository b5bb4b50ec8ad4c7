import { setTimeout as sleep } from 'node:timers/promises';
import { type Changes, storeUnavailable } from '@keyward/api';
import { bestEffort } from './best.effort';
import { type ChangeTraces, MOST_CHANGES } from './change.traces';
import { type ClusterClient, hasStatus } from './cluster.client';
import { type Hit, revisionOf, search } from './cluster.operations';
import { type ShardCopy, shardStats } from './shard.stats';
import { type IndexFacts, tenantIdOf, type TenantIndex } from './tenant.index';

/** How long a write that has taken its number gets to become searchable, or a deletion to leave its trace. */
const RETRY_PAUSES_MS = [20, 40, 80, 120, 240];
/** Then it is a gap. The watcher would soon take a longer wait for an outage, and let revoked keys pass. */
const FOLLOW_MS = 1000;
const RIGHT_RECHECK_MS = 60_000;

/** Where a shard stands. Each write and deletion takes the shard's next sequence number. */
interface Shard {
  name: string;
  /** The primary's node and term. When it changes, a write that was read but never acknowledged may be undone. */
  primary: string;
  /** The highest number that has been taken. */
  latest: number;
  /** Every copy that answers reads has applied the numbers up to here. */
  applied: number;
}

/** How far the feed has followed a shard. A cursor holds one for each shard that has a primary. */
interface Position extends Pick<Shard, 'primary' | 'applied'> {
  /**
   * The highest number that a search has shown. A write above it waits for the index's refresh, and is reported after
   * that even if it has been a gap, so that a key which it shares with another tenant is noticed.
   */
  searchable: number;
}

interface Progress {
  position: Position;
  /** Absent if some number could not be accounted for. */
  revisions?: Map<string, string | undefined>;
}

/** Follows the tenant index by its sequence numbers, and trusts the result only if every number is accounted for. */
export class ChangeFeed {
  private lacksRightUntil = 0;

  constructor(
    private readonly client: ClusterClient,
    private readonly index: TenantIndex,
    private readonly traces: ChangeTraces,
  ) {}

  async since(cursor: string | undefined): Promise<Changes> {
    // The cluster manager answers this, so it fails on a node that is cut off, whose own copies may be old.
    const facts = await this.index.facts();
    const shards = await this.shards();
    if (!shards) return { storeId: facts.storeId, lostShards: 0 };

    const before = JSON.parse(cursor ?? '{}') as Record<string, Position | undefined>;
    const progress = await Promise.all(shards.map((shard) => this.follow(shard, before[shard.name], facts)));
    const isWhole = Object.keys(before).length === shards.length && progress.every((one) => one.revisions);
    return {
      storeId: facts.storeId,
      cursor: JSON.stringify(
        Object.fromEntries(shards.map(({ name }, at) => [name, progress[at]!.position])),
      ),
      revisions: isWhole ? new Map(progress.flatMap((one) => [...one.revisions!])) : undefined,
      lostShards: facts.shardCount - shards.length,
    };
  }

  /** The shards that have a primary. Undefined without the right to monitor the index. */
  private async shards(): Promise<Shard[] | undefined> {
    if (performance.now() < this.lacksRightUntil) return undefined;
    try {
      const { copies, failed } = await shardStats(this.client, this.index.name);
      // A cluster manager that is cut off takes itself for one a while longer, but cannot reach the other copies.
      if (failed > 0) throw storeUnavailable(`A copy of a shard of ${this.index.name} does not answer.`);
      const active = copies.filter(({ routing }) => routing.state !== 'INITIALIZING');
      const primaries = active.filter(({ routing }) => routing.primary);
      if (primaries.length === 0) throw storeUnavailable(`No shard of ${this.index.name} is available.`);
      return primaries.map((primary) =>
        describeShard(primary, this.client.readsPrimaries ? primaries : active),
      );
    } catch (error) {
      if (!hasStatus(error, 403)) throw error;
      this.lacksRightUntil = performance.now() + RIGHT_RECHECK_MS;
      return undefined;
    }
  }

  private async follow(shard: Shard, from: Position | undefined, facts: IndexFacts): Promise<Progress> {
    const { primary, latest, applied } = shard;
    const deadline = performance.now() + FOLLOW_MS;
    if (from?.primary !== primary || latest < from.applied || latest - from.applied > MOST_CHANGES) {
      const [newest] = await bestEffort(this.writesAfter(-1, shard, 1), deadline, []);
      return { position: { primary, applied, searchable: newest?._seq_no ?? -1 } };
    }
    if (from.applied === latest && from.searchable >= latest) return { position: from, revisions: new Map() };

    for (let attempt = 0; ; attempt++) {
      const hits = await bestEffort(
        this.writesAfter(Math.min(from.applied, from.searchable), shard, MOST_CHANGES),
        deadline,
        [],
      );
      const found = new Set(hits.map((hit) => hit._seq_no));
      const missing = numbersBetween(from.applied, latest).filter((number) => !found.has(number));
      const traces = await bestEffort(this.traces.find(shard.name, missing, facts), deadline, []);
      const isWhole = traces.length === missing.length && hits.length < MOST_CHANGES;
      const pause = RETRY_PAUSES_MS[attempt] ?? Infinity;
      if (!isWhole && performance.now() + pause < deadline) {
        await sleep(pause);
        continue;
      }
      const isAllSeen = isWhole && from.searchable >= from.applied;
      const searchable = Math.max(from.searchable, hits[0]?._seq_no ?? -1, isAllSeen ? latest : -1);
      // In order, so that a tenant's last change is the one that stays in the map.
      const changes = [
        ...hits.map((hit) => ({
          number: hit._seq_no,
          tenantId: tenantIdOf(hit._id),
          revision: revisionOf(hit),
        })),
        ...traces.map((trace) => ({ ...trace, revision: undefined })),
      ].sort((a, b) => a.number - b.number);
      return {
        position: { primary, applied: Math.max(applied, from.applied), searchable },
        revisions: isWhole
          ? new Map(changes.map(({ tenantId, revision }) => [tenantId, revision]))
          : undefined,
      };
    }
  }

  /** The shard's documents that were written after that number, the newest first. */
  private writesAfter(number: number, shard: Shard, size: number): Promise<Hit[]> {
    const body = {
      query: { range: { _seq_no: { gt: number } } },
      sort: [{ _seq_no: 'desc' }],
      size,
      _source: false,
      seq_no_primary_term: true,
    };
    return search(this.client, this.index.name, body, { shard: shard.name });
  }
}

function describeShard(
  { shard, routing, seq_no, retention_leases }: ShardCopy,
  readable: ShardCopy[],
): Shard {
  const copies = readable.filter((copy) => copy.shard === shard);
  return {
    name: shard,
    primary: `${routing.node}:${retention_leases?.primary_term}`,
    latest: seq_no.max_seq_no,
    applied: Math.min(...copies.map((copy) => copy.seq_no.local_checkpoint)),
  };
}

function numbersBetween(after: number, upTo: number): number[] {
  return Array.from({ length: upTo - after }, (_, offset) => after + 1 + offset);
}
