import { once } from 'node:events';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { explain, KeywardError, storeUnavailable } from '@keyward/api';
import { type BulkResult, type BulkWrite, runBulkWrite } from './bulk.write';
import type { SqliteConnection } from './sqlite.connection';
import type { Reply } from './writer.thread';

const inodeOf = (file: string): number | undefined => statSync(file, { throwIfNoEntry: false })?.ino;

/**
 * Makes the large writes that no request waits for, one at a time, on a thread of their own. SQLite's driver blocks
 * while it writes and syncs, which on the main thread would hold up every key check.
 */
export class BackgroundWriter {
  private readonly inode: number | undefined;
  /** Null if no thread could be started, as in an app that is bundled into one file. The main thread then writes. */
  private thread: Worker | null | undefined;
  private queue: Promise<unknown> = Promise.resolve();

  constructor(private readonly db: SqliteConnection) {
    this.inode = db.exists ? inodeOf(db.file) : undefined;
  }

  /** Durable once it resolves. */
  write(write: BulkWrite): Promise<BulkResult> {
    return this.inTurn(async () => {
      if (this.thread === undefined) this.thread = await this.start().catch(() => null);
      return this.thread ? this.send(this.thread, write) : runBulkWrite(this.db, write);
    });
  }

  /** Finishes the writes that wait, and ends the thread. */
  close(): Promise<void> {
    return this.inTurn(async () => {
      const { thread } = this;
      this.thread = null;
      if (!thread) return;
      thread.ref();
      thread.postMessage('close');
      await once(thread, 'exit');
    });
  }

  private inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.queue.then(work);
    this.queue = result.catch(() => undefined);
    return result;
  }

  private async start(): Promise<Worker | null> {
    const { file } = this.db;
    // If the file has been moved or replaced, its name would lead the thread to another database.
    if (inodeOf(file) !== this.inode) return null;
    const thread = new Worker(join(__dirname, 'writer.thread.js'), {
      workerData: file,
      // The modules that a host app preloads, by a flag or by NODE_OPTIONS, have no business on this thread.
      execArgv: [],
      env: {},
      resourceLimits: { maxYoungGenerationSizeMb: 4 },
    });
    await once(thread, 'message');
    // A thread that fails has ended, and the next write starts another.
    return thread.on('error', () => (this.thread &&= undefined));
  }

  private async send(thread: Worker, write: BulkWrite): Promise<BulkResult> {
    thread.ref();
    thread.postMessage(write);
    const [reply] = (await once(thread, 'message').catch((error: unknown) => {
      throw storeUnavailable(`The thread that writes to ${this.db.file} failed: ${explain(error)}`);
    })) as [Reply];
    // An idle thread must not keep the process alive.
    thread.unref();
    if ('result' in reply) return reply.result;
    throw new KeywardError(reply.code, reply.message, { detail: reply.detail });
  }
}
