import type { Changes } from '@keyward/api';
import { CHANGES_KEPT } from '@keyward/persistence-sql';
import type { PostgresConnection, Query } from './postgres.connection';

export interface Change {
  id: string;
  revision: string;
  isDeletion: boolean;
}

interface FeedRow {
  identity: string;
  format: number;
  last_change: string;
  server: string;
  last_revision: string;
  cursor_revision: string;
  changes: [id: string, revision: string, isDeletion: boolean][];
}

/**
 * One statement, so that all its parts see the same state. `server` differs after a restart, a failover, or a
 * restore of the files, the database or the tables.
 */
const READ_FEED = `
  SELECT identity, format, last_change,
    concat_ws('-',
      extract(epoch FROM pg_postmaster_start_time()),
      (SELECT oid FROM pg_database WHERE datname = current_database()),
      pg_relation_filenode('tenants')) AS server,
    coalesce((SELECT revision FROM changes WHERE number = last_change), '') AS last_revision,
    coalesce((SELECT revision FROM changes WHERE number = $1), '') AS cursor_revision,
    (SELECT coalesce(json_agg(json_build_array(tenant_id, revision, is_deletion) ORDER BY number), '[]')
     FROM changes WHERE number > $1) AS changes
  FROM state`;

/**
 * A cursor has the number of the last change that was seen, that change's revision, and the server. If the revision
 * or the server differs, commits may have been lost, so the answer is a gap. The revision alone would not do: a node
 * may have cached a write that came after its cursor and was then lost.
 */
export async function changesSince(db: PostgresConnection, cursor: string | undefined): Promise<Changes> {
  if (!db.exists) return { storeId: '', lostShards: 0 };
  const seen = /^\d{1,15}(?=:)/.exec(cursor ?? '')?.[0];
  const [row] = await db.read<FeedRow>(READ_FEED, [seen], 'feed');
  db.requireFormat(row);
  const { identity, last_change, last_revision, cursor_revision, server, changes } = row;
  const isWhole =
    cursor === `${seen}:${cursor_revision}:${server}` &&
    changes.length === Number(last_change) - Number(seen);
  return {
    storeId: identity,
    cursor: `${last_change}:${last_revision}:${server}`,
    revisions: isWhole
      ? new Map(changes.map(([id, revision, isDeletion]) => [id, isDeletion ? undefined : revision]))
      : undefined,
    lostShards: 0,
  };
}

/**
 * Waits for the turn to write tenants, which lasts until the transaction ends. So changes are committed in the order
 * of their numbers, which those of a sequence are not.
 */
export async function lockFeed(db: PostgresConnection, query: Query): Promise<void> {
  const [state] = await query<{ format: number }>('SELECT format FROM state FOR UPDATE');
  db.requireFormat(state);
}

export async function appendToFeed(query: Query, changes: Change[]): Promise<void> {
  await query(
    `WITH counter AS (UPDATE state SET last_change = last_change + $1::bigint RETURNING last_change),
       trimmed AS (DELETE FROM changes WHERE number < (SELECT last_change FROM counter) - $2::bigint)
     INSERT INTO changes
     SELECT last_change - $1 + position, id, revision, is_deletion
     FROM counter, unnest($3::text[], $4::text[], $5::boolean[]) WITH ORDINALITY AS added (id, revision, is_deletion, position)
     WHERE position >= $1 - $2`,
    [
      changes.length,
      CHANGES_KEPT,
      changes.map(({ id }) => id),
      changes.map(({ revision }) => revision),
      changes.map(({ isDeletion }) => isDeletion),
    ],
  );
}
