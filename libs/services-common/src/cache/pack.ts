import { API_KEY_TYPES, type ApiKeyType } from '@keyward/api';
import { Block } from './block';
import { type CachedKey, FINGERPRINT_KINDS, type ParsedLimits } from './cached-key';
import { CachedTenant } from './cached-tenant';
import { codeOf } from './digest.index';
import { ALIGNMENT, KEY, TENANT } from './layout';

export type TenantFields = Pick<
  CachedTenant,
  keyof typeof TENANT.text | 'isActive' | 'rateLimit' | 'createdAt' | 'documentLength'
>;

export interface KeyFields extends Pick<
  CachedKey,
  keyof typeof KEY.text | 'fingerprint' | 'unsharedIn' | 'revoked' | 'expirationDate'
> {
  keyType: ApiKeyType;
  limits: ParsedLimits | undefined;
}

/** What each part takes beyond the packed bytes, with its place in the cache's tables. The benchmark compares the sum with the heap. */
const BYTES = {
  tenant: 80,
  key: 96,
  learnedDigest: 130,
  limits: 200,
  scope: 32,
  addressRange: 250,
  rateLimit: 40,
  metadata: { character: 2, container: 64, property: 280, item: 16 },
};

/** Goes by the punctuation, since a few characters of JSON can make an object, or a new shape of one. */
function heapBytesOfMetadata(json: string): number {
  const { character, container, property, item } = BYTES.metadata;
  const count = (pattern: RegExp): number => json.match(pattern)?.length ?? 0;
  return json.length * character + count(/[[{]/g) * container + count(/":/g) * property + count(/,/g) * item;
}

function heapBytesOf(tenant: TenantFields, keys: KeyFields[]): number {
  let bytes = BYTES.tenant + tenant.id.length + (tenant.rateLimit ? BYTES.rateLimit : 0);
  for (const key of keys) {
    bytes += BYTES.key + (key.digest === undefined ? BYTES.learnedDigest : 0);
    const { limits } = key;
    if (!limits) continue;
    bytes += BYTES.limits + (limits.rateLimit ? BYTES.rateLimit : 0);
    bytes += (limits.allowedIPs?.length ?? 0) * BYTES.addressRange;
    bytes += limits.metadata ? heapBytesOfMetadata(JSON.stringify(limits.metadata)) : 0;
    for (const scope of limits.scopes ?? []) bytes += BYTES.scope + scope.length;
  }
  return bytes;
}

/** The values of the table's fields, in its order. */
function textsOf<Name extends string>(
  table: Record<Name, number>,
  fields: Record<NoInfer<Name>, string | undefined>,
): (string | undefined)[] {
  const texts: (string | undefined)[] = [];
  for (const name in table) texts[table[name]] = fields[name];
  return texts;
}

/** Packs a tenant into a block of its own. */
export function pack(fields: TenantFields, keys: KeyFields[]): CachedTenant {
  const ownTexts = textsOf(TENANT.text, fields);
  const keyTexts = keys.map((key) => textsOf(KEY.text, key));
  const textsAt = TENANT.bytes + keys.length * KEY.bytes;
  const end = textsAt + Block.lengthOf([ownTexts, ...keyTexts].flat());
  const length = Math.ceil(end / ALIGNMENT) * ALIGNMENT;
  const block = new Block(Buffer.allocUnsafe(length).fill(0));
  const tenant = new CachedTenant(block, 0);
  const { numbers } = block;

  numbers.setFloat64(TENANT.at.createdAt, fields.createdAt);
  numbers.setUint32(TENANT.at.length, length);
  numbers.setUint32(TENANT.at.size, length + heapBytesOf(fields, keys));
  numbers.setUint32(TENANT.at.keyCount, keys.length);
  numbers.setUint32(TENANT.at.documentLength, fields.documentLength);
  numbers.setUint8(TENANT.at.isActive, Number(fields.isActive));
  block.writeObject(TENANT.object.rateLimit, fields.rateLimit);

  let nextTexts = block.writeTexts(textsAt, ownTexts);
  for (const [position, key] of keys.entries()) {
    const at = tenant.placeOfKey(position);
    numbers.setFloat64(at + KEY.at.expirationDate, key.expirationDate ?? Infinity);
    if (key.digest !== undefined) numbers.setUint32(at + KEY.at.code, codeOf(key.digest));
    if (key.tail !== undefined) numbers.setUint32(at + KEY.at.tailCode, codeOf(key.tail));
    numbers.setUint32(at + KEY.at.texts, nextTexts);
    numbers.setUint32(at + KEY.at.position, position);
    numbers.setUint8(at + KEY.at.revoked, Number(key.revoked));
    numbers.setUint8(at + KEY.at.keyType, API_KEY_TYPES.indexOf(key.keyType));
    numbers.setUint8(at + KEY.at.fingerprint, FINGERPRINT_KINDS.indexOf(key.fingerprint));
    block.writeObject(at + KEY.object.limits, key.limits);
    block.writeObject(at + KEY.object.unsharedIn, key.unsharedIn);
    nextTexts = block.writeTexts(nextTexts, keyTexts[position]!);
  }
  return tenant;
}
