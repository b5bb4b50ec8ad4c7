import type { RecordStore } from '@keyward/api';
import type { SqliteConnection } from './sqlite.connection';

export class SqliteRecordStore implements RecordStore {
  constructor(private readonly db: SqliteConnection) {}

  get<Value>(name: string): Promise<{ value: Value; revision: string } | undefined> {
    return this.db.run(() => {
      const row = this.db
        .statement<{ value: string; revision: number }>('SELECT value, revision FROM records WHERE name = ?')
        .get(name);
      return row && { value: JSON.parse(row.value) as Value, revision: String(row.revision) };
    });
  }

  put(name: string, value: object, revision?: string): Promise<boolean> {
    const sql =
      revision === undefined
        ? 'INSERT OR IGNORE INTO records VALUES (@name, 1, @value)'
        : 'UPDATE records SET revision = revision + 1, value = @value WHERE name = @name AND revision = @revision';
    const parameters = { name, value: JSON.stringify(value), revision: Number(revision) };
    return this.db.transaction(() => this.db.statement(sql).run(parameters).changes === 1);
  }
}
