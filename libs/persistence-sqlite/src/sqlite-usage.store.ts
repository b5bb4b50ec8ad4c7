import type { KeyRef, KeyUse, UsageStore } from '@keyward/api';
import type { BackgroundWriter } from './background.writer';
import type { SqliteConnection } from './sqlite.connection';

export class SqliteUsageStore implements UsageStore {
  constructor(
    private readonly db: SqliteConnection,
    private readonly writer: BackgroundWriter,
  ) {}

  async record(uses: KeyUse[]): Promise<void> {
    const sql =
      'INSERT INTO usage VALUES (:tenantId, :keyId, :time) ON CONFLICT DO UPDATE SET time = max(time, excluded.time)';
    await this.writer.write([{ sql, rows: uses }]);
  }

  read(keys: KeyRef[]): Promise<(number | undefined)[]> {
    return this.db.run(() => {
      const select = this.db
        .statement<number>('SELECT time FROM usage WHERE tenant_id = ? AND key_id = ?')
        .pluck();
      return keys.map(({ tenantId, keyId }) => select.get(tenantId, keyId));
    });
  }

  forget(keys: KeyRef[]): Promise<void> {
    return this.db.transaction(() => {
      const remove = this.db.statement('DELETE FROM usage WHERE tenant_id = ? AND key_id = ?');
      for (const { tenantId, keyId } of keys) remove.run(tenantId, keyId);
    });
  }
}
