import { printable } from '@keyward/api';
import { type ClusterClient, ClusterError, hasStatus } from './cluster.client';

export interface Snapshot {
  /** As `repository/snapshot`. */
  name: string;
  startTime: number;
}

interface Listing {
  snapshots: { snapshot: string; indices: string[]; start_time_in_millis: number }[];
}

/** The snapshots that hold an index: all of them, or those that are being taken. Undefined if the cluster will not say. */
export async function snapshotsOf(
  client: ClusterClient,
  index: string,
  which: '_all' | '_current',
): Promise<Snapshot[] | undefined> {
  try {
    const found: Snapshot[] = [];
    for (const repository of Object.keys(await client.call<object>({ method: 'GET', path: '/_snapshot' }))) {
      const path = `/_snapshot/${encodeURIComponent(repository)}/${which}`;
      const { snapshots } = await client.call<Listing>({ method: 'GET', path, timeoutMs: 60_000 });
      for (const { snapshot, indices, start_time_in_millis: startTime } of snapshots) {
        if (indices.includes(index)) found.push({ name: printable(`${repository}/${snapshot}`), startTime });
      }
    }
    return found;
  } catch (error) {
    // A purge must not overlook a running snapshot because of a passing failure.
    if (which === '_all' ? error instanceof ClusterError : hasStatus(error, 400, 403)) return undefined;
    throw error;
  }
}
