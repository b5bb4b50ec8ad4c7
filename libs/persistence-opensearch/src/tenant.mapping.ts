import { FORMAT_VERSION } from '@keyward/api';

export interface FieldMapping {
  type?: string;
  fields?: Record<string, FieldMapping>;
  properties?: Record<string, FieldMapping>;
}

export interface IndexMapping extends FieldMapping {
  _meta?: { keyward?: { format: number; origin: 'own' | 'adopted' } };
}

/** The events of a tenant's latest change, which travel in its document until they are in the audit index. */
export const OUTBOX = 'keywardOutbox';

/** Unomi maps every string like this, so the same queries serve its index and ours. */
const TEXT = { type: 'text', fields: { keyword: { type: 'keyword', ignore_above: 256 } } };
const UNINDEXED = { type: 'object', enabled: false };
const KEYWORD = { type: 'keyword' };

/** What to create, or with the `existing` mapping of Unomi's index, what to add to it. Neither grows afterwards. */
export function tenantMapping(existing?: IndexMapping): object {
  const top = existing?.properties ?? {};
  const nested = top.apiKeys?.properties ?? {};
  return {
    _meta: { ...existing?._meta, keyward: { format: FORMAT_VERSION, origin: existing ? 'adopted' : 'own' } },
    dynamic: false,
    properties: {
      ...(!top.itemId && { itemId: TEXT }),
      properties: top.properties ? { type: 'object', dynamic: false } : UNINDEXED,
      ...(!top[OUTBOX] && { [OUTBOX]: UNINDEXED }),
      apiKeys: {
        type: 'nested',
        dynamic: false,
        properties: {
          ...(!nested.key && { key: TEXT }),
          ...(!nested.maskedKey && { maskedKey: TEXT }),
          ...(!nested.fingerprint && { fingerprint: { properties: { value: KEYWORD, tag: KEYWORD } } }),
        },
      },
    },
  };
}

/** Why Keyward's queries would find nothing in an index with this mapping. */
export function mappingFault({ properties = {} }: IndexMapping): string | undefined {
  if (properties.apiKeys?.type !== 'nested') return 'apiKeys is not a nested field';
  const { key, maskedKey } = properties.apiKeys.properties ?? {};
  const searched = Object.entries({
    itemId: properties.itemId,
    'apiKeys.key': key,
    'apiKeys.maskedKey': maskedKey,
  });
  const [name] = searched.find(([, field]) => field && !field.fields?.keyword) ?? [];
  return name && `${name} has no keyword sub-field`;
}
