import { join } from 'node:path';
import type { OpenOptions, Store } from '@keyward/api';
import { BackgroundWriter } from './background.writer';
import { ADDITIONS } from './schema';
import { SqliteAuditStore } from './sqlite-audit.store';
import { SqliteChangeFeed } from './sqlite-change.feed';
import { SqliteEntryStore } from './sqlite-entry.store';
import { SqliteRecordStore } from './sqlite-record.store';
import { SqliteTenantStore } from './sqlite-tenant.store';
import { SqliteUsageStore } from './sqlite-usage.store';
import { SqliteConnection } from './sqlite.connection';
import { SqliteMaintenance } from './sqlite.maintenance';

export async function openSqliteStore(dataDir: string, options: OpenOptions = {}): Promise<Store> {
  const db = await SqliteConnection.open(join(dataDir, 'keyward.sqlite'), options.readOnly ?? false);
  const feed = new SqliteChangeFeed(db);
  try {
    if (!options.readOnly) {
      await feed.install();
      await db.install(ADDITIONS, 'meters');
    }
  } catch (error) {
    db.close();
    throw error;
  }
  const writer = new BackgroundWriter(db);
  return {
    tenants: new SqliteTenantStore(db, feed),
    audit: new SqliteAuditStore(db),
    usage: new SqliteUsageStore(db, writer),
    records: new SqliteRecordStore(db),
    entries: new SqliteEntryStore(db, writer, 'entries'),
    meters: new SqliteEntryStore(db, writer, 'meters'),
    maintenance: new SqliteMaintenance(db),
    close: () => writer.close().finally(() => db.close()),
  };
}
