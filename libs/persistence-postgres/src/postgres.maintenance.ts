import type { StoreInfo, StoreMaintenance } from '@keyward/api';
import type { PostgresConnection } from './postgres.connection';

const CANNOT_PURGE =
  "another program stored plaintext here, and Keyward cannot remove it from PostgreSQL's files, write-ahead log or backups. Rotate those keys";

export class PostgresMaintenance implements StoreMaintenance {
  constructor(private readonly db: PostgresConnection) {}

  async describe(): Promise<StoreInfo> {
    const [state] = await this.db.read<{ identity: string }>('SELECT identity FROM state');
    return {
      kind: 'PostgreSQL',
      location: this.db.location,
      identity: state?.identity ?? '',
      origin: state ? 'own' : 'missing',
    };
  }

  /** Only Keyward makes this schema, so there is never anything to adopt. */
  adopt(): Promise<void> {
    return Promise.resolve();
  }

  /** Keyward sends no plaintext, so there is nothing to purge unless a write has replaced someone else's. */
  async purge(): Promise<string[]> {
    const rows = await this.db.read('SELECT FROM state WHERE held_plaintext');
    return rows.length > 0 ? [CANNOT_PURGE] : [];
  }

  snapshotsBefore(): Promise<string[]> {
    return Promise.resolve([]);
  }
}
