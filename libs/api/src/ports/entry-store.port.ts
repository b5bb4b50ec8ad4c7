import type { Page } from '../page';

export interface Entry<Value> {
  name: string;
  value: Value;
}

export interface EntryQuery {
  prefix: string;
  after?: string;
  limit: number;
}

/** Gives an entry's new value, null to delete it, or undefined to leave it as it is. */
export type EntryChange<Value> = (value: Value | undefined, name: string) => Value | null | undefined;

/** The change that deletes an entry. Its value is not parsed for that, which counts where it is large. */
export const deleteEntry = (): null => null;

export interface UpdateOptions {
  /** No request waits for the update, so a store may take longer over it to keep the event loop free. */
  inBackground?: boolean;
}

/**
 * JSON values by name, on which a feature is written once for every store. A name is printable ASCII, of at most 1,000
 * characters. A value that cannot be parsed reads as missing, and fails no other.
 */
export interface EntryStore {
  /** The entries that exist. It sees every acknowledged write. */
  read<Value>(names: string[]): Promise<Map<string, Value>>;
  /** A page in the order of the names. It sees every acknowledged write, given the right to refresh a cluster's index. */
  list<Value>(query: EntryQuery): Promise<Page<Entry<Value>>>;
  /**
   * Changes each entry with no other write in between, and is durable once it resolves. Where another process gets
   * there first, `change` runs again for that entry, and only its last result counts. The entries need not change
   * together, and if this throws, any of them may have.
   */
  update<Value>(names: string[], change: EntryChange<Value>, options?: UpdateOptions): Promise<void>;
}

function parseEntry<Value>(text: string | undefined): Value | undefined {
  try {
    return text === undefined ? undefined : ((JSON.parse(text) as Value | null) ?? undefined);
  } catch {
    return undefined;
  }
}

/** What a store must write: the entry's new text, null to delete it, or undefined if there is nothing to do. */
export function applyChange<Value>(
  change: EntryChange<Value>,
  name: string,
  text: string | undefined,
): string | null | undefined {
  const value = change === deleteEntry ? null : change(parseEntry<Value>(text), name);
  if (value === null) return text === undefined ? undefined : null;
  return value === undefined ? undefined : JSON.stringify(value);
}

/** An entry as a store has it: its name, and its value's JSON. */
export type EntryRow = [name: string, text: string];

function toEntries<Value>(rows: EntryRow[]): Entry<Value>[] {
  return rows.flatMap(([name, text]) => {
    const value = parseEntry<Value>(text);
    return value === undefined ? [] : [{ name, value }];
  });
}

export function toEntryMap<Value>(rows: EntryRow[]): Map<string, Value> {
  return new Map(toEntries<Value>(rows).map(({ name, value }) => [name, value]));
}

/** @param rows as many as the limit, if there may be a next page */
export function toEntryPage<Value>(rows: EntryRow[], limit: number): Page<Entry<Value>> {
  return { items: toEntries(rows), next: rows.length === limit ? rows.at(-1)![0] : undefined };
}

/** The names that a query asks for: from the first of these on, and below the second. */
export function rangeOf({ prefix, after }: EntryQuery): [from: string, below: string] {
  // No printable character sorts below a space, or above the one that ends the range.
  return [after === undefined || after < prefix ? prefix : `${after} `, `${prefix}\x7f`];
}

/** Every entry with the prefix, a page at a time. */
export async function* entryPages<Value>(
  store: EntryStore,
  query: EntryQuery,
): AsyncIterable<Entry<Value>[]> {
  let { after } = query;
  do {
    const page = await store.list<Value>({ ...query, after });
    if (page.items.length > 0) yield page.items;
    after = page.next;
  } while (after !== undefined);
}
