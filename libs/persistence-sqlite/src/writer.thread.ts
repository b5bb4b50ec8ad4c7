// What runs on the thread of `BackgroundWriter`, with a connection of its own.
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import type { KeywardError } from '@keyward/api';
import { type BulkResult, type BulkWrite, runBulkWrite } from './bulk.write';
import { SqliteConnection } from './sqlite.connection';

/** An error loses its fields on the way between threads, so they are sent in its place. */
export type Reply = { result: BulkResult } | Pick<KeywardError, 'code' | 'message' | 'detail'>;

async function serve(port: MessagePort, file: string): Promise<void> {
  const db = await SqliteConnection.open(file, false);
  const reply = (message: Reply): void => port.postMessage(message);
  port.on('message', (write: BulkWrite | 'close') => {
    if (write === 'close') {
      db.close();
      port.close();
      return;
    }
    runBulkWrite(db, write).then(
      (result) => reply({ result }),
      ({ code, message, detail }: KeywardError) => reply({ code, message, detail }),
    );
  });
  port.postMessage('ready');
}

void serve(parentPort!, workerData as string);
