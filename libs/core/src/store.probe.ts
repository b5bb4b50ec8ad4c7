import type { Settings, StoreInfo } from '@keyward/api';
import { openStore } from './store.factory';

/** Looks at the store without making it, as opening it for writing would. */
export async function probeStore(settings: Settings): Promise<StoreInfo> {
  const store = await openStore(settings, { readOnly: true });
  try {
    return await store.maintenance.describe();
  } finally {
    await store.close();
  }
}
