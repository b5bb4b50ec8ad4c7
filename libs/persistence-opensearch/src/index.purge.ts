import { setTimeout as sleep } from 'node:timers/promises';
import type { ClusterClient } from './cluster.client';
import type { ShardCount } from './cluster.operations';
import { leaseObstacles, readerObstacles, replicaObstacles, settingObstacles } from './purge.obstacles';
import { type ShardCopy, shardStats } from './shard.stats';
import { snapshotsOf } from './snapshots';
import type { TenantIndex } from './tenant.index';

const POLL_MS = 500;
const MERGE_TIMEOUT_MS = 3_600_000;
const SHARD_FAILED = 'a shard failed during the merge';

type ObstacleFinder = (copies: ShardCopy[]) => string[];

interface Action {
  name: string;
  query?: Record<string, number | boolean>;
}

const FLUSH: Action = { name: '_flush', query: { force: true } };
const MERGE: Action = { name: '_forcemerge', query: { max_num_segments: 1 } };
const REFRESH: Action = { name: '_refresh' };

/** One attempt to remove the bytes of replaced documents from the files of every copy of the tenant index. */
export class IndexPurge {
  private readonly deadline: number;
  /** For each shard, the number of the last change that the purge must cover. */
  private readonly lastChange = new Map<string, number>();

  constructor(
    private readonly client: ClusterClient,
    private readonly index: TenantIndex,
    waitSeconds: number,
    private readonly onWait: (reason: string) => void,
  ) {
    this.deadline = performance.now() + waitSeconds * 1000;
  }

  /** Gives what is in the way: nothing, if the bytes are gone. */
  async run(): Promise<string[]> {
    const settings = await this.index.settings();
    const obstacles = await this.rewrite(settings.replication?.type === 'SEGMENT');
    return [...settingObstacles(settings), ...obstacles];
  }

  private async rewrite(copiesSegments: boolean): Promise<string[]> {
    const beforeMerge = await this.waitOut((copies) => this.leases(copies));
    if (beforeMerge.length > 0)
      return [...new Set([...beforeMerge, ...(await this.obstacles(readerObstacles))])];
    this.onWait('the cluster is merging the segments');
    // The last flush matters: until then the commit on disk still names the old segments.
    if (!(await this.perform(FLUSH, MERGE, REFRESH, FLUSH))) return [SHARD_FAILED];
    if (copiesSegments) {
      const behind = await this.waitOut(replicaObstacles);
      if (behind.length > 0) return behind;
      if (!(await this.perform(FLUSH))) return [SHARD_FAILED];
    }
    return this.waitOut((copies) => [...this.leases(copies), ...readerObstacles(copies)]);
  }

  /** A shard is noted when it is first seen, so one that is away at the start is not taken for done. */
  private leases(copies: ShardCopy[]): string[] {
    for (const { shard, routing, seq_no } of copies) {
      if (routing.primary && !this.lastChange.has(shard)) this.lastChange.set(shard, seq_no.max_seq_no);
    }
    return leaseObstacles(copies, this.lastChange);
  }

  private async waitOut(obstaclesIn: ObstacleFinder): Promise<string[]> {
    for (;;) {
      const obstacles = await this.obstacles(obstaclesIn);
      if (obstacles.length === 0 || performance.now() > this.deadline) return obstacles;
      this.onWait(obstacles.join('; '));
      await sleep(POLL_MS);
    }
  }

  private async obstacles(obstaclesIn: ObstacleFinder): Promise<string[]> {
    const { copies, failed } = await shardStats(this.client, this.index.name, true);
    const started = copies.filter((copy) => copy.routing.state === 'STARTED');
    const primaries = started.filter((copy) => copy.routing.primary).length;
    const isWhole =
      failed === 0 && started.length === copies.length && primaries === (await this.index.facts()).shardCount;
    const running = (await snapshotsOf(this.client, this.index.name, '_current')) ?? [];
    return [
      ...(isWhole ? [] : ['a shard is offline, moving or recovering']),
      ...running.map(({ name }) => `the snapshot ${name} is being taken, and keeps old segments`),
      ...obstaclesIn(copies),
    ];
  }

  /** False as soon as one of the actions fails on a shard. */
  private async perform(...actions: Action[]): Promise<boolean> {
    for (const { name, query } of actions) {
      const { _shards } = await this.client.call<ShardCount>({
        method: 'POST',
        path: `/${this.index.name}/${name}`,
        query,
        timeoutMs: MERGE_TIMEOUT_MS,
      });
      if (_shards.failed > 0) return false;
    }
    return true;
  }
}
