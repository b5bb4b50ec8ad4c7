export interface Clock {
  /** Epoch milliseconds, for dates and expiry. */
  now(): number;
  /** Milliseconds that never run backwards, for leases. */
  elapsed(): number;
}

export const Clock = Symbol('Clock');
