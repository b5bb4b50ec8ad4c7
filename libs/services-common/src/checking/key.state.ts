import type { ApiKey, ApiKeyType, KeyRecord, RateLimit, TenantIdentity } from '@keyward/api';
import { type AddressRange, isWithin, parseAddress, parseRanges } from '../access/address';
import { hasScopes, SCOPE_PATTERN } from '../access/scopes';
import type { Refusal } from './verdict';

/** What a key may do. */
export interface KeyState {
  readonly identity: TenantIdentity;
  readonly revoked: boolean;
  readonly expiresAt: number | undefined;
  readonly ranges: AddressRange[] | undefined;
  readonly rateLimit: RateLimit | undefined;
}

/** What a call asks of a key. */
export interface Demand {
  /** Absent: either type. */
  type?: ApiKeyType;
  scopes?: readonly string[];
  /** Asked for only when it matters. Absent: this is a question about the key, not a use of it. */
  address?: () => string | undefined;
}

const refusal = (outcome: Refusal['outcome']): Refusal => ({ outcome });

export function keyStateOf(tenantId: string, key: KeyRecord | ApiKey, keyType: ApiKeyType): KeyState {
  // Scopes reach headers and other programs, so a stored one that no input could have made is ignored.
  const scopes = key.scopes && Object.freeze(key.scopes.filter((scope) => SCOPE_PATTERN.test(scope)));
  const identity: TenantIdentity = scopes
    ? { tenantId, keyId: key.itemId, keyType, scopes }
    : { tenantId, keyId: key.itemId, keyType };
  return {
    identity: Object.freeze(identity),
    revoked: key.revoked,
    expiresAt: key.expirationDate?.valueOf(),
    ranges: key.allowedIPs && parseRanges(key.allowedIPs),
    rateLimit: key.rateLimit,
  };
}

/** Why a proven key may not pass, if it may not. Only its rate is judged elsewhere. */
export function judge(
  key: KeyState,
  tenantIsActive: boolean,
  demand: Demand,
  now: number,
): Refusal | undefined {
  if (key.revoked) return refusal('revoked');
  if (key.expiresAt !== undefined && now >= key.expiresAt) return refusal('expired');
  if (demand.type && demand.type !== key.identity.keyType) return refusal('wrong_type');
  if (!tenantIsActive) return refusal('tenant_inactive');
  if (key.ranges && demand.address && !isWithin(parseAddress(demand.address()), key.ranges)) {
    return refusal('address_refused');
  }
  return demand.scopes && !hasScopes(key.identity, demand.scopes) ? refusal('scope_missing') : undefined;
}
