import { LIMITS, type StoredAuditEvent } from '@keyward/api';

export const AFTER_ALL_EVENT_IDS = '~';

/** @param select gives the stored text of up to `limit` events with a higher id than `after`, oldest first */
export async function* walkEvents(
  select: (after: string, limit: number) => Promise<string[]>,
): AsyncIterable<StoredAuditEvent[]> {
  for (let after = ''; ;) {
    const events = (await select(after, LIMITS.pageRows)).map((text) => JSON.parse(text) as StoredAuditEvent);
    if (events.length === 0) return;
    after = events.at(-1)!.id;
    yield events;
  }
}
