import type { OpenOptions, PostgresSettings, Store } from '@keyward/api';
import { PostgresAuditStore } from './postgres-audit.store';
import { PostgresRecordStore } from './postgres-record.store';
import { PostgresTenantStore } from './postgres-tenant.store';
import { PostgresUsageStore } from './postgres-usage.store';
import { PostgresConnection } from './postgres.connection';
import { PostgresMaintenance } from './postgres.maintenance';
import { prepareSchema } from './schema.installer';

export async function openPostgresStore(
  settings: PostgresSettings,
  options: OpenOptions = {},
): Promise<Store> {
  const db = new PostgresConnection(settings);
  try {
    db.exists = await prepareSchema(db, options.readOnly ?? false);
  } catch (error) {
    await db.close();
    throw error;
  }
  return {
    tenants: new PostgresTenantStore(db),
    audit: new PostgresAuditStore(db),
    usage: new PostgresUsageStore(db),
    records: new PostgresRecordStore(db),
    maintenance: new PostgresMaintenance(db),
    close: () => db.close(),
  };
}
