import {
  type ApiKey,
  type ApiKeyType,
  isLive,
  type KeyLimit,
  type KeyRecord,
  type RateLimit,
  type TenantIdentity,
} from '@keyward/api';
import { type AddressRange, isWithin, parseAddress, parseRanges } from '../access/address';
import { hasScopes, SCOPE_PATTERN } from '../access/scopes';
import type { Refusal } from './verdict';

/** What a key may do. */
export interface KeyState {
  readonly identity: TenantIdentity;
  readonly revoked: boolean;
  readonly expirationDate: number | undefined;
  readonly allowedIPs: AddressRange[] | undefined;
  readonly rateLimit: RateLimit | undefined;
}

/** What a call asks of a key. */
export interface Demand {
  /** Absent: either type. */
  type?: ApiKeyType;
  scopes?: readonly string[];
  /** Asked for only when it matters. Absent: this is a question about the key, not a use of it. */
  address?: () => string | undefined;
  /** The credits that the call spends. Absent on Keyward's own routes, which are free and are not counted as calls. */
  cost?: number;
  /** Gives the verdict that the call would get, and counts and spends nothing. */
  isDryRun?: boolean;
  /** For a revocation, which a thief must not be able to block by using up the limit that the tenant's keys share. */
  skipsTenantLimit?: boolean;
}

const refusal = (outcome: Refusal['outcome']): Refusal => ({ outcome });

/** Every call with the key gets the same object, so no handler may change it for the next. */
function frozenCopy<Value>(value: Value): Value {
  return JSON.parse(JSON.stringify(value), (_name, inner: unknown) => Object.freeze(inner)) as Value;
}

/** Leaves out the fields that have no value. */
export function identityOf(
  identity: TenantIdentity,
  externalId: string | undefined,
  limits: Pick<TenantIdentity, 'scopes' | 'metadata'> | undefined,
): TenantIdentity {
  if (limits?.scopes) Object.assign(identity, { scopes: limits.scopes });
  if (externalId !== undefined) Object.assign(identity, { externalId });
  if (limits?.metadata) Object.assign(identity, { metadata: limits.metadata });
  return Object.freeze(identity);
}

export function keyStateOf(tenantId: string, key: KeyRecord | ApiKey, keyType: ApiKeyType): KeyState {
  // Scopes reach headers and other programs, so a stored one that no input could have made is ignored.
  const scopes = key.scopes && Object.freeze(key.scopes.filter((scope) => SCOPE_PATTERN.test(scope)));
  const metadata = key.metadata && frozenCopy(key.metadata);
  return {
    identity: identityOf({ tenantId, keyId: key.itemId, keyType }, undefined, { scopes, metadata }),
    revoked: key.revoked,
    expirationDate: key.expirationDate?.valueOf(),
    allowedIPs: key.allowedIPs && parseRanges(key.allowedIPs),
    rateLimit: key.rateLimit,
  } satisfies KeyState & Record<Exclude<KeyLimit, keyof TenantIdentity>, unknown>;
}

/** Why a right key may not pass, if it may not. Its rate and its tenant's credits are the meter's to judge. */
export function judge(
  key: KeyState,
  tenantIsActive: boolean,
  demand: Demand,
  now: number,
): Refusal | undefined {
  if (!isLive(key, now)) return refusal(key.revoked ? 'revoked' : 'expired');
  if (demand.type && demand.type !== key.identity.keyType) return refusal('wrong_type');
  if (!tenantIsActive) return refusal('tenant_inactive');
  if (key.allowedIPs && demand.address && !isWithin(parseAddress(demand.address()), key.allowedIPs)) {
    return refusal('address_refused');
  }
  const missingScope = demand.scopes?.find((scope) => !hasScopes(key.identity, [scope]));
  return missingScope === undefined ? undefined : { outcome: 'scope_missing', missingScope };
}
