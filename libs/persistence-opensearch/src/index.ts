import type { OpenOptions, OpenSearchSettings, Store } from '@keyward/api';
import { ChangeFeed } from './change.feed';
import { ChangeTraces } from './change.traces';
import { ClusterClient } from './cluster.client';
import { OpenSearchAuditStore } from './opensearch-audit.store';
import { OpenSearchRecordStore } from './opensearch-record.store';
import { OpenSearchTenantStore } from './opensearch-tenant.store';
import { OpenSearchUsageStore } from './opensearch-usage.store';
import { OpenSearchMaintenance } from './opensearch.maintenance';
import { indexStateCall, TenantIndex } from './tenant.index';
import { OutboxWriter } from './outbox.writer';

export async function openOpenSearchStore(
  settings: OpenSearchSettings,
  options: OpenOptions = {},
): Promise<Store> {
  const client = new ClusterClient(settings, indexStateCall(settings.indexPrefix));
  const index = new TenantIndex(client, settings.indexPrefix);
  try {
    await index.open(options.readOnly ?? false);
  } catch (error) {
    await client.close();
    throw error;
  }
  const audit = new OpenSearchAuditStore(client, index, settings.indexPrefix);
  const traces = new ChangeTraces(client, index, settings.indexPrefix);
  const writer = new OutboxWriter(client, index, audit, traces);
  const usage = new OpenSearchUsageStore(client, settings.indexPrefix);
  const records = new OpenSearchRecordStore(client, settings.indexPrefix);
  const sideIndices = [records.records, audit.events, traces.traces, usage.uses];
  return {
    tenants: new OpenSearchTenantStore(client, index, writer, new ChangeFeed(client, index, traces)),
    audit,
    usage,
    records,
    maintenance: new OpenSearchMaintenance(client, index, sideIndices),
    close: () => client.close(),
  };
}
