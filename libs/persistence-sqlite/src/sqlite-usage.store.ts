import type { KeyRef, KeyUse, UsageStore } from '@keyward/api';
import type { SqliteConnection } from './sqlite.connection';

export class SqliteUsageStore implements UsageStore {
  constructor(private readonly db: SqliteConnection) {}

  record(uses: KeyUse[]): Promise<void> {
    return this.db.transaction(() => {
      const upsert = this.db.statement(
        'INSERT INTO usage VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET time = max(time, excluded.time)',
      );
      for (const { tenantId, keyId, time } of uses) upsert.run(tenantId, keyId, time);
    });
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
