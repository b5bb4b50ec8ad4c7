import type { ClusterClient } from './cluster.client';
import type { ShardCount } from './cluster.operations';

export interface ShardCopy {
  shard: string;
  routing: { primary: boolean; node: string; state: string };
  seq_no: { max_seq_no: number; local_checkpoint: number };
  retention_leases?: { primary_term: number; leases?: { id: string; retaining_seq_no: number }[] };
  search?: { open_contexts: number };
  segments?: { count: number; file_sizes?: Record<string, { size_in_bytes: number }> };
}

export interface ShardStats {
  copies: ShardCopy[];
  failed: number;
}

interface StatsReply extends ShardCount {
  indices?: Record<string, { shards: Record<string, Omit<ShardCopy, 'shard'>[]> }>;
}

/** Every copy of every shard that is on a node now. It needs the right to monitor the index. */
export async function shardStats(
  client: ClusterClient,
  index: string,
  detailed = false,
): Promise<ShardStats> {
  const fields = [
    'routing',
    'seq_no',
    ...(detailed ? ['retention_leases', 'search', 'segments'] : ['retention_leases.primary_term']),
  ];
  const reply = await client.call<StatsReply>({
    method: 'GET',
    path: `/${index}/_stats/${detailed ? 'search,segments' : 'search'}`,
    query: {
      level: 'shards',
      ...(detailed && { include_segment_file_sizes: true }),
      filter_path: ['_shards', ...fields.map((field) => `indices.*.shards.*.${field}`)].join(),
    },
  });
  const { shards = {} } = reply.indices?.[index] ?? {};
  const copies = Object.entries(shards).flatMap(([shard, ofShard]) =>
    ofShard.map((copy) => ({ ...copy, shard })),
  );
  return { copies, failed: reply._shards.failed };
}
