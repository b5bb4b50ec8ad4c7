import {
  credentialInvalid,
  KeywardError,
  serverBusy,
  storeUnavailable,
  type TenantIdentity,
} from '@keyward/api';

export const REFUSALS = [
  'malformed',
  'unknown',
  'revoked',
  'expired',
  'wrong_type',
  'tenant_inactive',
  'address_refused',
  'scope_missing',
  'rate_limited',
  'busy',
  'unavailable',
] as const;

export interface Acceptance {
  readonly outcome: 'accepted';
  readonly identity: TenantIdentity;
}

export interface Refusal {
  readonly outcome: (typeof REFUSALS)[number];
  readonly retryAfterSeconds?: number;
  readonly missingScope?: string;
}

/** The result of checking a key. */
export type Verdict = Acceptance | Refusal;

/** Made once: a flood of wrong keys should not pay for a stack trace each. */
const INVALID = credentialInvalid();
const ERRORS: Record<Exclude<Refusal['outcome'], 'rate_limited' | 'scope_missing'>, KeywardError> = {
  malformed: INVALID,
  unknown: INVALID,
  revoked: INVALID,
  expired: INVALID,
  wrong_type: INVALID,
  tenant_inactive: new KeywardError(
    'tenant_inactive',
    "The key is right, but its tenant's status is not ACTIVE.",
  ),
  address_refused: new KeywardError('address_refused', 'The key may not be used from this address.'),
  busy: serverBusy(),
  unavailable: storeUnavailable('A key could not be checked, because the store does not answer.'),
};

export function rateLimited(retryAfterSeconds: number | undefined): KeywardError {
  return new KeywardError('rate_limited', 'The rate limit is used up. Wait, and try again.', {
    retryAfterSeconds,
  });
}

/** What the caller is told. Wrong, revoked, expired and wrong-type keys all look alike. */
export function errorFor({ outcome, retryAfterSeconds, missingScope }: Refusal): KeywardError {
  if (outcome === 'scope_missing')
    return new KeywardError(outcome, `The key lacks the scope "${missingScope}", which this call needs.`);
  return outcome === 'rate_limited' ? rateLimited(retryAfterSeconds) : ERRORS[outcome];
}
