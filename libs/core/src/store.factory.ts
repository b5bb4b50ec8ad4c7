import type { OpenOptions, Settings, Store } from '@keyward/api';

/** The only place that names a store. Each is loaded only if it is used. */
export async function openStore(settings: Settings, options: OpenOptions): Promise<Store> {
  if (settings.openSearch) {
    const { openOpenSearchStore } = await import('../../persistence-opensearch/src');
    return openOpenSearchStore(settings.openSearch, options);
  }
  if (settings.postgres) {
    const { openPostgresStore } = await import('../../persistence-postgres/src');
    return openPostgresStore(settings.postgres, options);
  }
  const { openSqliteStore } = await import('../../persistence-sqlite/src');
  return openSqliteStore(settings.dataDir, options);
}
