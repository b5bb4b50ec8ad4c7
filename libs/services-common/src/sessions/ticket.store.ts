import { randomBytes, timingSafeEqual } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import { ApiKeyHashService, Clock, deleteEntry, entryPages, Store } from '@keyward/api';
import { StoreWatcher } from '../checking/store.watcher';
import { EntryReader } from '../concurrency/entry.reader';

/** A token of one kind is of no use as another. */
export type TicketKind = 'console' | 'portal' | 'link';

export interface Ticket {
  expiresAt: number;
}

const TICKETS = 'tickets/';
const TOKEN = /^([\w-]{43})\.([\w-]{22})$/;

/**
 * Sessions and one-use links. Each is stored under an HMAC of its token, and is read from the store at every use, so
 * its end holds on every node at once. A token is also signed, so that made-up ones cost no read.
 */
@Injectable()
export class TicketStore {
  private readonly reader: EntryReader<Ticket>;

  constructor(
    @Inject(Store) private readonly store: Store,
    @Inject(Clock) private readonly clock: Clock,
    @Inject(ApiKeyHashService) private readonly hashes: ApiKeyHashService,
    private readonly watcher: StoreWatcher,
  ) {
    this.reader = new EntryReader(store.entries);
  }

  /** Gives the token. */
  async issue<Value extends Ticket>(kind: TicketKind, valueFor: (token: string) => Value): Promise<string> {
    const random = randomBytes(32).toString('base64url');
    const token = `${random}.${this.signatureOf(kind, random)}`;
    await this.store.entries.update([this.entryOf(kind, token)!], () => valueFor(token));
    return token;
  }

  async read<Value extends Ticket>(kind: TicketKind, token: string | undefined): Promise<Value | undefined> {
    const entry = this.entryOf(kind, token);
    if (!entry) return undefined;
    await this.watcher.requireConfirmed(this.clock.elapsed());
    return this.unlessExpired((await this.reader.read(entry)) as Value | undefined);
  }

  /** Deletes a ticket. Of several nodes that do so at once, one gets it. */
  async take<Value extends Ticket>(kind: TicketKind, token: string | undefined): Promise<Value | undefined> {
    // A used token keeps its signature for good, and must not take turns with spends and revocations at writing.
    if (!(await this.read(kind, token))) return undefined;
    let taken: Value | undefined;
    await this.store.entries.update<Value>([this.entryOf(kind, token)!], (value) => {
      taken = value;
      return null;
    });
    return this.unlessExpired(taken);
  }

  async prune(): Promise<void> {
    const { entries } = this.store;
    for await (const page of entryPages<Ticket>(entries, { prefix: TICKETS, limit: 500 })) {
      const expired = page.filter(({ value }) => !this.unlessExpired(value)).map(({ name }) => name);
      if (expired.length > 0) await entries.update(expired, deleteEntry);
    }
  }

  private unlessExpired<Value extends Ticket>(ticket: Value | undefined): Value | undefined {
    return ticket && this.clock.now() < ticket.expiresAt ? ticket : undefined;
  }

  /** No key has a control character, so none has this digest. */
  private signatureOf(kind: TicketKind, random: string): string {
    return this.hashes.digest(`\0signature ${kind} ${random}`).slice(0, 22);
  }

  private entryOf(kind: TicketKind, token = ''): string | undefined {
    const [, random, signature] = TOKEN.exec(token) ?? [];
    if (!random || !timingSafeEqual(Buffer.from(signature!), Buffer.from(this.signatureOf(kind, random))))
      return undefined;
    return TICKETS + this.hashes.digest(`\0ticket ${kind} ${random}`);
  }
}
