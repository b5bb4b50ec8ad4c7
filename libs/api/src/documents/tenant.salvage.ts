import { KeywardError } from '../keyward.error';
import { isJsonObject, type JsonObject } from './json';
import { readTenant, storedKeysOf, type TenantRecord } from './tenant.reader';

export interface Salvaged {
  record: TenantRecord;
  /** The document with whatever was unreadable left out, and its keys in their places. */
  source: JsonObject;
  /** False if the damage hides whether some key has ended. */
  showsEndedKeys: boolean;
}

/**
 * What can still be read of a tenant, damaged or not: its version, its trail, and its keys. Limits may be missing
 * from the result, so it serves to delete or replace the tenant, and never to let a key in.
 */
export function salvageTenant(id: string, stored: unknown): Salvaged {
  const isReadable = (fields: JsonObject): boolean =>
    !(readTenant(id, { itemId: id, ...fields }) instanceof KeywardError);
  const whole = isJsonObject(stored) ? stored : {};
  const listed = whole.apiKeys;
  let showsEndedKeys =
    isJsonObject(stored) &&
    isReadable({
      apiKeys: Array.isArray(listed) ? listed.map((key: unknown) => (isJsonObject(key) ? {} : key)) : listed,
    });
  const apiKeys = storedKeysOf(stored).map((key) => {
    if (isReadable({ apiKeys: [key] })) return key;
    const fields = Object.entries(key).filter(([name, value]) =>
      isReadable({ apiKeys: [{ [name]: value }] }),
    );
    const kept = Object.fromEntries(fields);
    const isEndLost = ['revoked', 'expirationDate'].some((name) => name in key && !(name in kept));
    if (isEndLost && kept.revoked !== true) showsEndedKeys = false;
    return kept;
  });
  const source = { itemId: id, version: whole.version, trailId: whole.trailId, apiKeys };
  return { record: readTenant(id, source) as TenantRecord, source, showsEndedKeys };
}
