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
}

/** The result of checking a key. */
export type Verdict = Acceptance | Refusal;

/** Made once: a flood of wrong keys should not pay for a stack trace each. */
const INVALID = credentialInvalid();
const ERRORS: Record<Exclude<Refusal['outcome'], 'rate_limited'>, KeywardError> = {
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
  scope_missing: new KeywardError('scope_missing', 'The key lacks a scope that this call needs.'),
  busy: serverBusy(),
  unavailable: storeUnavailable('A key could not be checked, because the store does not answer.'),
};

export function rateLimited(retryAfterSeconds: number | undefined): KeywardError {
  return new KeywardError('rate_limited', 'The rate limit is used up. Wait, and try again.', {
    retryAfterSeconds,
  });
}

/** What the caller is told. Wrong, revoked, expired and wrong-type keys all look alike. */
export function errorFor({ outcome, retryAfterSeconds }: Refusal): KeywardError {
  return outcome === 'rate_limited' ? rateLimited(retryAfterSeconds) : ERRORS[outcome];
}
