import { setImmediate as yieldToRequests } from 'node:timers/promises';
import { Inject, Injectable } from '@nestjs/common';
import {
  beforeDeadline,
  Clock,
  DAY_MS,
  deleteEntry,
  entryPages,
  type EntryQuery,
  KeywardError,
  readTenant,
  Store,
  type StoredDocument,
  type TenantRecord,
} from '@keyward/api';
import { BOUNDS } from '../bounds';
import { BackgroundWork } from '../concurrency/background.work';
import { Batcher, chunksOf } from '../concurrency/batcher';
import { tenantIdIn, TERMS, termsOf } from './search.terms';

const STATE = 'find-state';
const TENANTS_AT_ONCE = 500;
const ENTRIES_AT_ONCE = 2000;

interface State {
  /** Every tenant that was written up to here has its terms in the index. */
  cursor?: string;
  sweptAt: number;
}

export interface Found {
  /** The entry's name, which is also where to go on from. */
  name: string;
  tenant: TenantRecord;
}

/**
 * An index of terms by which tenants and keys are found. It is built at the first search, and each search first adds
 * the tenants that were written since, by any node or release. So no write pays for it. Entries only point to
 * tenants: each is checked against its tenant, and deleted once it is found to be out of date.
 */
@Injectable()
export class SearchIndex {
  private readonly catchUps = new Batcher<void, void>(
    { size: 1, concurrency: 1, waiting: 1, patienceMs: Infinity },
    async () => [await this.addWritten()],
  );

  constructor(
    @Inject(Store) private readonly store: Store,
    @Inject(Clock) private readonly clock: Clock,
    private readonly background: BackgroundWork,
  ) {}

  /** The entries with a prefix, in order, a page at a time. */
  async *find(query: EntryQuery): AsyncIterable<Found[]> {
    await beforeDeadline(this.catchUps.load('', undefined), performance.now() + BOUNDS.searchPatienceMs);
    for await (const page of entryPages(this.store.entries, query))
      yield this.check(page.map(({ name }) => name));
  }

  /** Keeps the next search's share of the work small, and once a day clears out what no search has come across. */
  async maintain(): Promise<void> {
    const { entries } = this.store;
    if (!(await this.state())) return;
    await this.catchUps.load('', undefined);
    const now = this.clock.now();
    let isDue = false;
    await entries.update<State>([STATE], (state) => {
      isDue = state !== undefined && now - state.sweptAt > DAY_MS;
      return isDue ? { ...state, sweptAt: now } : undefined;
    });
    if (!isDue) return;
    for await (const page of entryPages(entries, { prefix: TERMS, limit: 100 })) {
      if (this.background.isStopping) return;
      await this.check(page.map(({ name }) => name));
    }
  }

  private async state(): Promise<State | undefined> {
    return (await this.store.entries.read<State>([STATE])).get(STATE);
  }

  private async addWritten(): Promise<void> {
    let cursor = (await this.state())?.cursor;
    for (let hasMore = true; hasMore && !this.background.isStopping;) {
      const written = await this.store.tenants.writtenSince(cursor, TENANTS_AT_ONCE);
      const now = this.clock.now();
      await this.add(
        written.documents
          .flatMap((document) => recordOf(document) ?? [])
          .flatMap((tenant) => termsOf(tenant, now)),
      );
      if (written.cursor === cursor) return;
      ({ cursor, hasMore } = written);
      // A slower node may set the cursor back, which only has some tenants added again.
      await this.store.entries.update<State>([STATE], (state) => ({ sweptAt: now, ...state, cursor }));
    }
  }

  private async add(names: string[]): Promise<void> {
    for (const some of chunksOf(names, ENTRIES_AT_ONCE)) {
      await this.store.entries.update<true>(some, (exists) => (exists ? undefined : true));
      await yieldToRequests();
    }
  }

  /** Gives the entries that still hold, and deletes the others. */
  private async check(names: string[]): Promise<Found[]> {
    const { found, outdated } = await this.sort(names);
    if (outdated.length > 0) {
      await this.store.entries.update(outdated, deleteEntry);
      // A tenant may have got a term back meanwhile, and another node may have taken its entry to be there.
      await this.add((await this.sort(outdated)).found.map(({ name }) => name));
    }
    await yieldToRequests();
    return found;
  }

  /** The entries of a tenant that cannot be read just now are in neither list. */
  private async sort(names: string[]): Promise<{ found: Found[]; outdated: string[] }> {
    const documents = await this.store.tenants.read([...new Set(names.map(tenantIdIn))]);
    const now = this.clock.now();
    const holders = new Map<string, TenantRecord>();
    for (const document of documents.values()) {
      const tenant = document instanceof KeywardError ? undefined : recordOf(document);
      if (tenant) for (const term of termsOf(tenant, now)) holders.set(term, tenant);
    }
    return {
      found: names.filter((name) => holders.has(name)).map((name) => ({ name, tenant: holders.get(name)! })),
      outdated: names.filter(
        (name) => !holders.has(name) && !(documents.get(tenantIdIn(name)) instanceof KeywardError),
      ),
    };
  }
}

function recordOf({ id, source }: StoredDocument): TenantRecord | undefined {
  const record = readTenant(id, source);
  return record instanceof KeywardError ? undefined : record;
}
