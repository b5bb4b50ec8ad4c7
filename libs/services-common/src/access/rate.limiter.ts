import { isIP } from 'node:net';
import type { Redis } from 'ioredis';
import { RateLimiterMemory, RateLimiterRedis, type RateLimiterRes } from 'rate-limiter-flexible';
import { explain, type Log, type RateLimit, type RateLimiter } from '@keyward/api';

const REDIS_TIMEOUT_MS = 250;
/** Each call brings its own window and is judged by its own limit, so the library only counts. */
const COUNTER = { points: 1, duration: 1 };

async function takeFrom(
  counter: RateLimiterMemory | RateLimiterRedis,
  name: string,
  { limit, windowSeconds }: RateLimit,
): Promise<number> {
  const used: RateLimiterRes = await counter.penalty(`${name}:${windowSeconds}`, 1, {
    customDuration: windowSeconds,
  });
  return used.consumedPoints <= limit ? 0 : Math.max(1, Math.ceil(used.msBeforeNext / 1000));
}

/** Fixed windows, counted in this process. */
export class MemoryRateLimiter implements RateLimiter {
  private readonly counter = new RateLimiterMemory(COUNTER);

  take(name: string, rate: RateLimit): Promise<number> {
    return takeFrom(this.counter, name, rate);
  }

  close(): void {}
}

/**
 * Fixed windows, counted across processes. While Redis is down each process counts for itself: limits get
 * looser by the number of processes, but they neither vanish nor lock everyone out.
 */
export class RedisRateLimiter implements RateLimiter {
  private readonly counter: RateLimiterRedis;
  private readonly fallback = new MemoryRateLimiter();
  private isDown = false;

  private constructor(
    private readonly redis: Redis,
    keyPrefix: string,
    private readonly log: Log,
    private readonly onFallback: () => void,
  ) {
    this.counter = new RateLimiterRedis({ ...COUNTER, storeClient: redis, keyPrefix });
    redis.on('error', (error) => this.noteDown(error));
  }

  static async connect(
    url: string,
    keyPrefix: string,
    log: Log,
    onFallback: () => void,
  ): Promise<RedisRateLimiter> {
    const { Redis } = await import('ioredis');
    const { href, protocol, hostname } = new URL(url);
    const isAddress = hostname.startsWith('[') || isIP(hostname) !== 0;
    const redis: Redis = new Redis(href, {
      // Left to itself, ioredis sends no server name, and takes `REDISS://` to mean no TLS.
      ...(protocol === 'rediss:' && { tls: isAddress ? {} : { servername: hostname } }),
      // After a failover the connection may be to a replica, and a new one finds the primary. It is ended only once.
      reconnectOnError: ({ message }) => /\b(READONLY|MOVED)\b/.test(message) && redis.stream.writable,
      lazyConnect: true,
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      maxRetriesPerRequest: 0,
      commandTimeout: REDIS_TIMEOUT_MS,
      // Drops a frozen connection, so that calls stop waiting for it.
      socketTimeout: 4 * REDIS_TIMEOUT_MS,
      connectTimeout: 2000,
      disconnectTimeout: 100,
      retryStrategy: () => 500,
    });
    const limiter = new RedisRateLimiter(redis, keyPrefix, log, onFallback);
    await redis.connect().catch((error: unknown) => limiter.noteDown(error));
    return limiter;
  }

  /** Whether it is a Redis Cluster in which other nodes hold some of the keys. False if it does not say. */
  async isSharded(): Promise<boolean> {
    // A Redis that is no cluster answers with an error.
    const info = await this.redis.cluster('INFO').catch(() => '');
    return Number(/^cluster_size:(\d+)/m.exec(info)?.[1]) > 1;
  }

  async take(name: string, rate: RateLimit): Promise<number> {
    // Counted here all along, so that an outage does not hand every key a fresh window.
    const local = this.fallback.take(name, rate);
    try {
      const wait = await takeFrom(this.counter, name, rate);
      if (this.isDown) this.log.info({}, 'Redis is back, and rate limits count across processes again');
      this.isDown = false;
      return wait;
    } catch (error) {
      this.noteDown(error);
      this.onFallback();
      return local;
    }
  }

  close(): void {
    this.redis.disconnect();
  }

  private noteDown(error: unknown): void {
    if (!this.isDown)
      this.log.warn({ reason: explain(error) }, 'Redis is down, so rate limits count in this process alone');
    this.isDown = true;
  }
}
