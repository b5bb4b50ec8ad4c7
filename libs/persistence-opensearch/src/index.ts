import type { OpenOptions, OpenSearchSettings, Store } from '@keyward/api';
import { ClusterClient } from './cluster.client';
import { OpenSearchAuditStore } from './opensearch-audit.store';
import { OpenSearchRecordStore } from './opensearch-record.store';
import { OpenSearchTenantStore } from './opensearch-tenant.store';
import { OpenSearchUsageStore } from './opensearch-usage.store';
import { OpenSearchMaintenance } from './opensearch.maintenance';
import { TenantIndex } from './tenant.index';
import { TenantWriter } from './tenant.writer';

export async function openOpenSearchStore(
  settings: OpenSearchSettings,
  options: OpenOptions = {},
): Promise<Store> {
  const client = new ClusterClient(settings);
  const index = new TenantIndex(client, settings.indexPrefix);
  try {
    await index.open(options.readOnly ?? false);
  } catch (error) {
    await client.close();
    throw error;
  }
  const audit = new OpenSearchAuditStore(client, index, settings.indexPrefix);
  return {
    tenants: new OpenSearchTenantStore(client, index, new TenantWriter(client, index, audit)),
    audit,
    usage: new OpenSearchUsageStore(client, settings.indexPrefix),
    records: new OpenSearchRecordStore(client, settings.indexPrefix),
    maintenance: new OpenSearchMaintenance(client, index),
    close: () => client.close(),
  };
}
