import { LRUCache } from 'lru-cache';
import { type Clock, KeywardError } from '@keyward/api';
import { BOUNDS } from '../bounds';
import { networkOf } from './address';

/**
 * Limits the wrong passwords from one client. It counts synchronously, so that parallel guesses cannot slip
 * past it and parallel right passwords do not trip it.
 */
export class GuessingBrake {
  private readonly windows = new LRUCache<string, { guesses: number; endsAt: number }>({
    maxSize: BOUNDS.adminBrake.addresses,
    sizeCalculation: () => 1,
  });

  constructor(private readonly clock: Clock) {}

  /** Counts a guess, or throws if the client has none left. Call the result if the guess was right. */
  spend(address: string | undefined): () => void {
    const network = networkOf(address);
    const now = this.clock.elapsed();
    let window = this.windows.get(network);
    if (!window || window.endsAt <= now || window.guesses === 0) {
      window = { guesses: 0, endsAt: now + BOUNDS.adminBrake.windowMs };
      this.windows.set(network, window);
    }
    if (window.guesses >= BOUNDS.adminBrake.attempts) {
      throw new KeywardError(
        'too_many_attempts',
        'Too many wrong passwords came from this address. Wait, and try again.',
        {
          retryAfterSeconds: Math.ceil((window.endsAt - now) / 1000),
        },
      );
    }
    window.guesses++;
    return () => void window.guesses--;
  }
}
