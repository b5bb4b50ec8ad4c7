import {
  applyChange,
  type Entry,
  type EntryChange,
  type EntryQuery,
  type EntryRow,
  type EntryStore,
  type Page,
  rangeOf,
  toEntryMap,
  toEntryPage,
  type UpdateOptions,
} from '@keyward/api';
import type { BackgroundWriter } from './background.writer';
import type { SqliteConnection } from './sqlite.connection';

const MOST_ATTEMPTS = 3;

export class SqliteEntryStore implements EntryStore {
  private hasTable = false;

  constructor(
    private readonly db: SqliteConnection,
    private readonly writer: BackgroundWriter,
    private readonly table: 'entries' | 'meters',
  ) {}

  async read<Value>(names: string[]): Promise<Map<string, Value>> {
    return toEntryMap(await this.rowsOf(names));
  }

  async list<Value>(query: EntryQuery): Promise<Page<Entry<Value>>> {
    const sql = `SELECT name, text FROM ${this.table} WHERE name >= ? AND name < ? ORDER BY name LIMIT ?`;
    return toEntryPage(await this.select(sql, ...rangeOf(query), query.limit), query.limit);
  }

  update<Value>(names: string[], change: EntryChange<Value>, options?: UpdateOptions): Promise<void> {
    return options?.inBackground ? this.updateInBackground(names, change) : this.updateNow(names, change);
  }

  private updateNow<Value>(names: string[], change: EntryChange<Value>): Promise<void> {
    const { db, table } = this;
    return db.transaction(() => {
      const select = db.statement<string>(`SELECT text FROM ${table} WHERE name = ?`).pluck();
      const upsert = db.statement(
        `INSERT INTO ${table} VALUES (?, ?) ON CONFLICT DO UPDATE SET text = excluded.text`,
      );
      for (const name of new Set(names)) {
        const text = applyChange(change, name, select.get(name));
        if (text === null) db.statement(`DELETE FROM ${table} WHERE name = ?`).run(name);
        else if (text !== undefined) upsert.run(name, text);
      }
    });
  }

  /** `change` cannot run on the writer's thread, so each entry is written there only if it is still as it was read. */
  private async updateInBackground<Value>(names: string[], change: EntryChange<Value>): Promise<void> {
    const { table } = this;
    for (let open = [...new Set(names)], attempt = 1; open.length > 0; attempt++) {
      // Where others keep writing these entries, only the lock gets a change through.
      if (attempt > MOST_ATTEMPTS) return this.updateNow(open, change);
      const stored = new Map(await this.rowsOf(open));
      const changes = open.flatMap((name) => {
        const old = stored.get(name);
        const text = applyChange(change, name, old);
        return text === undefined ? [] : [{ name, old, text }];
      });
      if (changes.length === 0) return;
      const write = [
        {
          sql: `INSERT INTO ${table} VALUES (:name, :text) ON CONFLICT DO NOTHING`,
          rows: changes.filter(({ old }) => old === undefined),
        },
        {
          sql: `UPDATE ${table} SET text = :text WHERE name = :name AND text = :old`,
          rows: changes.filter(({ old, text }) => old !== undefined && text !== null),
        },
        {
          sql: `DELETE FROM ${table} WHERE name = :name AND text = :old`,
          rows: changes.filter(({ text }) => text === null),
        },
      ];
      const written = (await this.writer.write(write)).flat();
      open = write
        .flatMap(({ rows }) => rows.map(({ name }) => name))
        .filter((_name, position) => !written[position]);
    }
  }

  private rowsOf(names: string[]): Promise<EntryRow[]> {
    const sql = `SELECT name, text FROM json_each(?) JOIN ${this.table} ON name = value`;
    return this.select(sql, JSON.stringify(names));
  }

  /** A read-only command may meet a file to which no release has added the table yet. */
  private select(sql: string, ...values: unknown[]): Promise<EntryRow[]> {
    return this.db.run(() => {
      this.hasTable ||= this.db.has(this.table);
      return this.hasTable
        ? this.db
            .statement<EntryRow>(sql)
            .raw()
            .all(...values)
        : [];
    });
  }
}
