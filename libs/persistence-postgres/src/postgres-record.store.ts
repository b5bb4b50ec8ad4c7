import type { RecordStore } from '@keyward/api';
import type { PostgresConnection } from './postgres.connection';
import { newRevision } from './values';

export class PostgresRecordStore implements RecordStore {
  constructor(private readonly db: PostgresConnection) {}

  async get<Value>(name: string): Promise<{ value: Value; revision: string } | undefined> {
    const [row] = await this.db.read<{ value: string; revision: string }>(
      'SELECT value, revision FROM records WHERE name = $1',
      [name],
    );
    return row && { value: JSON.parse(row.value) as Value, revision: row.revision };
  }

  async put(name: string, value: object, revision?: string): Promise<boolean> {
    const row = [name, newRevision(), JSON.stringify(value)];
    const written = await this.db.write((query) =>
      revision === undefined
        ? query('INSERT INTO records VALUES ($1, $2, $3) ON CONFLICT DO NOTHING RETURNING true', row)
        : query(
            'UPDATE records SET revision = $2, value = $3 WHERE name = $1 AND revision = $4 RETURNING true',
            [...row, revision],
          ),
    );
    return written.length === 1;
  }
}
