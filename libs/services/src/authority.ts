import {
  type ApiKey,
  type Caller,
  credentialInvalid,
  KEY_LIMITS,
  type KeyLimit,
  KeywardError,
  limitsOf,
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

type Reach = Pick<ApiKey, 'keyType' | KeyLimit>;

/** Both the burst and the sustained rate count. */
function isFaster(rate: RateLimit | undefined, bound: RateLimit): boolean {
  return (
    !rate || rate.limit > bound.limit || rate.limit * bound.windowSeconds > bound.limit * rate.windowSeconds
  );
}

/** For each limit, whether a key goes beyond the bound in it. */
const IS_WIDER: Record<KeyLimit, (key: Reach, bound: Reach) => boolean> = {
  scopes: (key, bound) => (hasEveryScope(key) ? !hasEveryScope(bound) : !hasScopes(bound, key.scopes ?? [])),
  allowedIPs: (key, bound) => {
    if (!bound.allowedIPs) return false;
    const ranges = parseRanges(bound.allowedIPs);
    return !key.allowedIPs || !parseRanges(key.allowedIPs).every((range) => isWithin(range, ranges));
  },
  rateLimit: (key, { rateLimit }) => rateLimit !== undefined && isFaster(key.rateLimit, rateLimit),
  expirationDate: (key, { expirationDate: end }) =>
    end !== undefined && (!key.expirationDate || key.expirationDate > end),
};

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
    return new Authority({ keyType: key.keyType, ...limitsOf(key) });
  }

  /** When whatever this caller makes must end, if ever. */
  get endsAt(): Date | undefined {
    return this.bound?.expirationDate;
  }

  /** @param action what the caller wants to do with the key, such as "revoke" */
  requireOver(key: Reach, action: string): void {
    const { bound } = this;
    const field = bound && KEY_LIMITS.find((limit) => IS_WIDER[limit](key, bound));
    if (field)
      throw new KeywardError(
        'access_widening',
        `A key cannot ${action} a key that is wider than itself in ${field}.`,
      );
  }
}
