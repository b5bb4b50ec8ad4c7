import type { KeyRef, KeyUse, UsageStore } from '@keyward/api';
import type { PostgresConnection } from './postgres.connection';
import { comparable } from './values';

function columnsOf(keys: KeyRef[]): string[][] {
  return [keys.map(({ tenantId }) => comparable(tenantId)), keys.map(({ keyId }) => comparable(keyId))];
}

/** Both writes lock their rows in the order of the primary key, so that two nodes cannot deadlock. */
export class PostgresUsageStore implements UsageStore {
  constructor(private readonly db: PostgresConnection) {}

  async record(uses: KeyUse[]): Promise<void> {
    await this.db.write((query) =>
      query(
        `INSERT INTO usage
         SELECT tenant_id COLLATE "C", key_id COLLATE "C", max(time)
         FROM unnest($1::text[], $2::text[], $3::bigint[]) AS used (tenant_id, key_id, time) GROUP BY 1, 2 ORDER BY 1, 2
         ON CONFLICT (tenant_id, key_id) DO UPDATE SET time = excluded.time WHERE usage.time < excluded.time`,
        [...columnsOf(uses), uses.map(({ time }) => Math.trunc(time))],
      ),
    );
  }

  async read(keys: KeyRef[]): Promise<(number | undefined)[]> {
    if (keys.length === 0) return [];
    const rows = await this.db.read<{ time: string | null }>(
      `SELECT (SELECT time FROM usage WHERE tenant_id = wanted.tenant_id AND key_id = wanted.key_id) AS time
       FROM unnest($1::text[], $2::text[]) WITH ORDINALITY AS wanted (tenant_id, key_id, position) ORDER BY position`,
      columnsOf(keys),
    );
    return keys.map((_key, position) => {
      const time = rows[position]?.time;
      return time ? Number(time) : undefined;
    });
  }

  async forget(keys: KeyRef[]): Promise<void> {
    await this.db.write((query) =>
      query(
        `DELETE FROM usage WHERE (tenant_id, key_id) IN (
           SELECT tenant_id, key_id FROM usage
           WHERE (tenant_id, key_id) IN (SELECT * FROM unnest($1::text[], $2::text[])) ORDER BY 1, 2 FOR UPDATE)`,
        columnsOf(keys),
      ),
    );
  }
}
