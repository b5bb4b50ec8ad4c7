import type { ApiKey } from './api-key.entity';

/**
 * The fields that narrow what a key may do. Code that treats each of them in its own way keeps a
 * `Record<KeyLimit, …>`, so a limit that is added here does not compile until it is handled there.
 */
export const KEY_LIMITS = ['scopes', 'allowedIPs', 'rateLimit', 'expirationDate'] as const;

export type KeyLimit = (typeof KEY_LIMITS)[number];
export type KeyLimits = Pick<ApiKey, KeyLimit>;

/** A copy of a key's limits. */
export function limitsOf(key: KeyLimits): KeyLimits {
  return Object.fromEntries(KEY_LIMITS.map((limit) => [limit, key[limit]]));
}

/** What decides whether a key has ended. A date is a `Date` or epoch milliseconds. */
export interface KeyLife {
  readonly revoked: boolean;
  readonly expirationDate?: Date | number;
}

/** Neither revoked nor expired. */
export function isLive({ revoked, expirationDate }: KeyLife, now: number): boolean {
  return !revoked && now < (expirationDate?.valueOf() ?? Infinity);
}
