import { setTimeout as sleep } from 'node:timers/promises';
import { Inject, Injectable } from '@nestjs/common';
import {
  holdsPlaintext,
  isJsonObject,
  KeywardError,
  readOnlyStore,
  serverBusy,
  Store,
  type StoredDocument,
  type TenantWrite,
  type WriteResult,
} from '@keyward/api';
import { BOUNDS } from '../bounds';
import { TenantCache } from '../checking/tenant.cache';
import { hasPlaintextFields } from '../keys/plaintext.hasher';
import { PurgeLedger } from './purge.ledger';

/** What should become of one tenant, given the document that was read. */
export interface Draft {
  id: string;
  /** The document that the draft is based on. Absent if there was none. */
  stored: StoredDocument | undefined;
  /** Absent where there is nothing to write. */
  change?: Pick<TenantWrite, 'source' | 'events'>;
}

export interface Outcome<Kind extends Draft> {
  /** The draft that was written, or that needed no write. */
  draft: Kind;
  /** Set if the store refused this one document. */
  error?: KeywardError;
}

/** The one loop by which tenants are written, one or many at a time. */
@Injectable()
export class TenantWriter {
  constructor(
    @Inject(Store) private readonly store: Store,
    private readonly cache: TenantCache,
    private readonly purges: PurgeLedger,
  ) {}

  /** The documents that exist. It throws if any of them cannot be read. */
  async readAll(ids: string[]): Promise<Map<string, StoredDocument>> {
    const documents = new Map<string, StoredDocument>();
    for (const [id, document] of await this.store.tenants.read(ids)) {
      if (document instanceof KeywardError) throw document;
      documents.set(id, document);
    }
    return documents;
  }

  /** Lets a change fail before it spends a derivation. */
  async requireWritable(): Promise<void> {
    if ((await this.store.maintenance.describe()).origin === 'foreign') throw readOnlyStore();
  }

  /**
   * Writes each draft by compare-and-set. Where another process got there first, the tenant is read again and
   * `redraft` decides anew, so that its change stands. The outcomes come in no particular order.
   */
  async writeAll<Kind extends Draft>(
    drafts: Kind[],
    redraft: (draft: Kind, stored: StoredDocument | undefined) => Promise<Kind>,
    deadline: number = performance.now() + BOUNDS.writePatienceMs,
  ): Promise<Outcome<Kind>[]> {
    const outcomes: Outcome<Kind>[] = [];
    for (let open = drafts, attempt = 1; ; attempt++) {
      const changing = open.filter((draft) => draft.change);
      const results = await this.commit(changing);
      const conflicts = changing.filter((_draft, position) => results[position] === 'conflict');
      for (const draft of open) {
        const result = results[changing.indexOf(draft)];
        if (result !== 'conflict') outcomes.push({ draft, error: result === 'written' ? undefined : result });
      }
      if (conflicts.length === 0) return outcomes;
      if (performance.now() > deadline) throw serverBusy();

      await sleep(Math.random() * Math.min(100, 10 * attempt));
      const stored = await this.readAll(conflicts.map(({ id }) => id));
      open = [];
      for (const draft of conflicts) open.push(await redraft(draft, stored.get(draft.id)));
    }
  }

  private async commit(drafts: Draft[]): Promise<WriteResult[]> {
    if (drafts.length === 0) return [];
    // Recorded first, so that no crash can leave old plaintext in the store's files with no purge due.
    if (drafts.some(({ stored }) => mayHoldPlaintext(stored?.source))) {
      await this.requireWritable();
      await this.purges.markDue();
    }
    try {
      return await this.store.tenants.write(
        drafts.map(({ id, stored, change }) => ({ id, revision: stored?.revision, ...change! })),
      );
    } finally {
      // Before the caller hears of it, and also after a failure, since the write may have landed.
      for (const { id } of drafts) this.cache.invalidate(id);
    }
  }
}

function mayHoldPlaintext(source: unknown): boolean {
  return isJsonObject(source) && (holdsPlaintext(source) || hasPlaintextFields(source));
}
