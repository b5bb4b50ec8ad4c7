import { setTimeout as sleep } from 'node:timers/promises';
import { count, printable, type StoreInfo, type StoreMaintenance } from '@keyward/api';
import { type ClusterClient, ClusterError } from './cluster.client';
import type { ShardCount } from './cluster.operations';
import { type ShardCopy, shardStats } from './shard.stats';
import type { TenantIndex } from './tenant.index';

const POLL_MS = 500;
const MERGE_TIMEOUT_MS = 3_600_000;
const PEER_LEASE = 'peer_recovery/';

/** Leases keep replaced documents, even through a merge, until they move past them. */
function leaseObstacles(copies: ShardCopy[], lastChange: Map<string, number>): string[] {
  const absentNodes = new Set<string>();
  const behind = new Set<string>();
  for (const { shard, retention_leases } of copies) {
    const present = copies
      .filter((copy) => copy.shard === shard)
      .map((copy) => PEER_LEASE + copy.routing.node);
    for (const { id, retaining_seq_no } of retention_leases?.leases ?? []) {
      if (id.startsWith(PEER_LEASE) && !present.includes(id)) absentNodes.add(id.slice(PEER_LEASE.length));
      else if (retaining_seq_no <= (lastChange.get(shard) ?? -1)) behind.add(shard);
    }
  }
  return [
    ...[...absentNodes].map((node) => `the node ${node} is offline and still has a replica's files`),
    ...(behind.size > 0
      ? [
          `retention leases still keep replaced documents in ${count(behind.size, 'shard')} (they move about every 30 seconds)`,
        ]
      : []),
  ];
}

function readerObstacles(copies: ShardCopy[]): string[] {
  const open = copies.reduce((sum, copy) => sum + (copy.search?.open_contexts ?? 0), 0);
  return open > 0
    ? [`an open scroll or point in time keeps old segments (${count(open, 'search context')})`]
    : [];
}

export class OpenSearchMaintenance implements StoreMaintenance {
  constructor(
    private readonly client: ClusterClient,
    private readonly index: TenantIndex,
  ) {}

  describe(): Promise<StoreInfo> {
    return this.index.describe();
  }

  adopt(): Promise<void> {
    return this.index.adopt();
  }

  async purge(waitSeconds: number, onWait: (reason: string) => void): Promise<string[]> {
    const deadline = performance.now() + waitSeconds * 1000;
    const waitOut = async (obstaclesIn: (copies: ShardCopy[]) => string[]): Promise<string[]> => {
      for (;;) {
        const obstacles = await this.obstacles(obstaclesIn);
        if (obstacles.length === 0 || performance.now() > deadline) return obstacles;
        onWait(obstacles.join('; '));
        await sleep(POLL_MS);
      }
    };

    // A shard is noted when it is first seen, so one that is away at the start is not taken for done.
    const lastChange = new Map<string, number>();
    const leases = (copies: ShardCopy[]): string[] => {
      for (const { shard, routing, seq_no } of copies) {
        if (routing.primary && !lastChange.has(shard)) lastChange.set(shard, seq_no.max_seq_no);
      }
      return leaseObstacles(copies, lastChange);
    };

    const beforeMerge = await waitOut(leases);
    if (beforeMerge.length > 0)
      return [...new Set([...beforeMerge, ...(await this.obstacles(readerObstacles))])];
    onWait('OpenSearch is merging the segments');
    if (!(await this.rewriteSegments())) return ['a shard failed during the merge'];
    return waitOut((copies) => [...leases(copies), ...readerObstacles(copies)]);
  }

  async snapshotsBefore(time: number): Promise<string[] | undefined> {
    type Listing = { snapshots: { snapshot: string; indices: string[]; start_time_in_millis: number }[] };
    try {
      const names: string[] = [];
      for (const repository of Object.keys(
        await this.client.call<object>({ method: 'GET', path: '/_snapshot' }),
      )) {
        const path = `/_snapshot/${encodeURIComponent(repository)}/_all`;
        const { snapshots } = await this.client.call<Listing>({ method: 'GET', path, timeoutMs: 60_000 });
        const older = snapshots.filter(
          (one) => one.indices.includes(this.index.name) && one.start_time_in_millis < time,
        );
        names.push(...older.map(({ snapshot }) => printable(`${repository}/${snapshot}`)));
      }
      return names;
    } catch (error) {
      if (error instanceof ClusterError) return undefined;
      throw error;
    }
  }

  private async obstacles(obstaclesIn: (copies: ShardCopy[]) => string[]): Promise<string[]> {
    const { copies, failed } = await shardStats(this.client, this.index.name, true);
    const started = copies.filter((copy) => copy.routing.state === 'STARTED');
    const primaries = started.filter((copy) => copy.routing.primary).length;
    const isWhole =
      failed === 0 && started.length === copies.length && primaries === (await this.index.facts()).shardCount;
    return [...(isWhole ? [] : ['a shard is offline, moving or recovering']), ...obstaclesIn(copies)];
  }

  /** The last flush matters: until then the commit on disk still names the old segments. */
  private async rewriteSegments(): Promise<boolean> {
    const flush = { action: '_flush', query: { force: true } };
    const steps = [
      flush,
      { action: '_forcemerge', query: { max_num_segments: 1 } },
      { action: '_refresh' },
      flush,
    ];
    for (const { action, ...rest } of steps) {
      const path = `/${this.index.name}/${action}`;
      const { _shards } = await this.client.call<ShardCount>({
        method: 'POST',
        path,
        timeoutMs: MERGE_TIMEOUT_MS,
        ...rest,
      });
      if (_shards.failed > 0) return false;
    }
    return true;
  }
}
