export interface Clock {
  /** Epoch milliseconds, for dates and expiry. */
  now(): number;
  /** Milliseconds that never run backwards, for the age of what is cached. */
  elapsed(): number;
}

export const Clock = Symbol('Clock');
