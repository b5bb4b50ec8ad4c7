import { availableParallelism } from 'node:os';

// Node sizes its pool, 4 by default, at first use. Hashing on every core must leave room for everything else.
process.env.UV_THREADPOOL_SIZE ??= String(2 * availableParallelism() + 2);
