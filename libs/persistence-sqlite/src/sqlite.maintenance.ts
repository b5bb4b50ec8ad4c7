import { setTimeout as sleep } from 'node:timers/promises';
import type { StoreInfo, StoreMaintenance } from '@keyward/api';
import type { SqliteConnection } from './sqlite.connection';

export class SqliteMaintenance implements StoreMaintenance {
  constructor(private readonly db: SqliteConnection) {}

  describe(): Promise<StoreInfo> {
    return this.db.run(() => ({
      kind: 'SQLite',
      location: this.db.file,
      identity: String(this.db.statement('SELECT identity FROM state').pluck().get()),
      origin: this.db.exists ? 'own' : 'missing',
    }));
  }

  /** Only Keyward makes this file, so there is never anything to adopt. */
  adopt(): Promise<void> {
    return Promise.resolve();
  }

  /** VACUUM rewrites the file without its free pages. The WAL keeps old pages until it is truncated. */
  async purge(waitSeconds: number, onWait: (reason: string) => void): Promise<string[]> {
    await this.db.run((database) => database.exec('VACUUM'));
    const obstacle = `another process is in the middle of reading ${this.db.file}`;
    for (const deadline = performance.now() + waitSeconds * 1000; !(await this.truncateWal());) {
      if (performance.now() > deadline) return [obstacle];
      onWait(obstacle);
      await sleep(100);
    }
    return [];
  }

  snapshotsBefore(): Promise<string[]> {
    return Promise.resolve([]);
  }

  private truncateWal(): Promise<boolean> {
    return this.db.run((database) => database.pragma('wal_checkpoint(TRUNCATE)', { simple: true }) === 0);
  }
}
