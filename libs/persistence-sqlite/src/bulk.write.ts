import type { SqliteConnection } from './sqlite.connection';

/** Statements with the named values for each of their runs, in a form that can be sent to another thread. */
export type BulkWrite = { sql: string; rows: object[] }[];

/** For each statement and each of its runs, whether that changed the database. */
export type BulkResult = boolean[][];

/** Runs them all in one transaction. */
export function runBulkWrite(db: SqliteConnection, write: BulkWrite): Promise<BulkResult> {
  return db.transaction(() =>
    write.map(({ sql, rows }) => rows.map((row) => db.statement(sql).run(row).changes > 0)),
  );
}
