import { count } from '@keyward/api';
import type { ShardCopy } from './shard.stats';
import type { IndexSettings } from './tenant.index';

const PEER_LEASE = 'peer_recovery/';

/** Leases keep replaced documents, even through a merge, until they move past them. */
export function leaseObstacles(copies: ShardCopy[], lastChange: Map<string, number>): string[] {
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

export function readerObstacles(copies: ShardCopy[]): string[] {
  const open = copies.reduce((sum, copy) => sum + (copy.search?.open_contexts ?? 0), 0);
  return open > 0
    ? [`an open scroll or point in time keeps old segments (${count(open, 'search context')})`]
    : [];
}

function segmentsOf({ segments }: ShardCopy): string {
  const bytes = Object.values(segments?.file_sizes ?? {}).reduce(
    (sum, files) => sum + files.size_in_bytes,
    0,
  );
  return `${segments?.count} ${bytes}`;
}

/** Under segment replication a replica merges nothing itself. It keeps its old segments until it has the primary's. */
export function replicaObstacles(copies: ShardCopy[]): string[] {
  const primaries = new Map(
    copies.filter(({ routing }) => routing.primary).map((copy) => [copy.shard, segmentsOf(copy)]),
  );
  return copies.some((copy) => segmentsOf(copy) !== primaries.get(copy.shard))
    ? ['a replica has not copied the merged segments yet']
    : [];
}

/** What keeps replaced documents however long the purge waits. */
export function settingObstacles({ remote_store, soft_deletes }: IndexSettings): string[] {
  const obstacles: string[] = [];
  if (remote_store?.enabled === 'true') {
    obstacles.push(
      'the index is on remote-backed storage, where old segments and translog files stay, and Keyward can neither read nor delete them: rotate the keys that were stored as plaintext',
    );
  }
  if (Number(soft_deletes?.retention?.operations) > 0) {
    obstacles.push('index.soft_deletes.retention.operations keeps replaced documents: set it to 0');
  }
  return obstacles;
}
