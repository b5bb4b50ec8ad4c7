import {
  type ApiKey,
  type Caller,
  credentialInvalid,
  hasCode,
  KeywardError,
  type RateLimit,
  type Tenant,
} from '@keyward/api';
import {
  errorFor,
  hasEveryScope,
  hasScopes,
  isWithin,
  judge,
  keyStateOf,
  MANAGE_KEYS,
  parseRanges,
} from '@keyward/services-common';

type Reach = Pick<ApiKey, 'keyType' | 'scopes' | 'allowedIPs' | 'rateLimit' | 'expirationDate'>;

/** Both the burst and the sustained rate count. */
function isFaster(rate: RateLimit | undefined, bound: RateLimit): boolean {
  return (
    !rate || rate.limit > bound.limit || rate.limit * bound.windowSeconds > bound.limit * rate.windowSeconds
  );
}

function widerIn(key: Reach, bound: Reach): string | undefined {
  if (hasEveryScope(key) ? !hasEveryScope(bound) : !hasScopes(bound, key.scopes ?? [])) return 'scopes';
  if (bound.allowedIPs) {
    const ranges = parseRanges(bound.allowedIPs);
    if (!key.allowedIPs || !parseRanges(key.allowedIPs).every((range) => isWithin(range, ranges)))
      return 'allowedIPs';
  }
  if (bound.rateLimit && isFaster(key.rateLimit, bound.rateLimit)) return 'rateLimit';
  const outlives = bound.expirationDate && (!key.expirationDate || key.expirationDate > bound.expirationDate);
  return outlives ? 'expirationDate' : undefined;
}

/** How far a caller's power over a tenant's keys goes. The administrator's has no bound. */
export class Authority {
  private constructor(private readonly bound?: Reach) {}

  /** Judges a calling key anew, by this very copy of its tenant. */
  static of(caller: Caller, tenant: Tenant, now: number): Authority {
    if (caller.kind === 'administrator') return new Authority();
    const key =
      caller.kind === 'key' &&
      caller.tenantId === tenant.itemId &&
      tenant.apiKeys.find((one) => one.itemId === caller.keyId);
    if (!key || !key.keyType) throw credentialInvalid();
    const demand = { type: 'PRIVATE', scopes: [MANAGE_KEYS], address: () => caller.address } as const;
    const refusal = judge(
      keyStateOf(tenant.itemId, key, key.keyType),
      tenant.status === 'ACTIVE',
      demand,
      now,
    );
    if (refusal) throw errorFor(refusal);
    // A copy, since the key may be about to change itself.
    const { keyType, scopes, allowedIPs, rateLimit, expirationDate } = key;
    return new Authority({ keyType, scopes, allowedIPs, rateLimit, expirationDate });
  }

  /** When whatever this caller makes must end, if ever. */
  get endsAt(): Date | undefined {
    return this.bound?.expirationDate;
  }

  /** @param deed what the caller wants to do with the key, such as "revoke" */
  requireOver(key: Reach, deed: string): void {
    const field = this.bound && widerIn(key, this.bound);
    if (field)
      throw new KeywardError(
        'access_widening',
        `A key cannot ${deed} a key that is wider than itself in ${field}.`,
      );
  }
}

/** Runs work on one tenant. To a key, any tenant but its own looks the same whether or not it exists. */
export async function within<Result>(
  tenantId: string,
  caller: Caller,
  work: () => Promise<Result>,
): Promise<Result> {
  if (caller.kind === 'administrator') return work();
  if (caller.kind !== 'key' || caller.tenantId !== tenantId) throw credentialInvalid();
  return work().catch((error: unknown) => {
    throw hasCode(error, 'tenant_not_found') ? credentialInvalid() : error;
  });
}
