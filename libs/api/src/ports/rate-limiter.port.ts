import type { RateLimit } from '../entities/api-key.entity';

export interface RateLimiter {
  /** Counts one call. Gives 0 if it is within the limit, or else the seconds until the window ends. */
  take(name: string, rate: RateLimit): Promise<number>;
  close(): void;
}

export const RateLimiter = Symbol('RateLimiter');
