import { type CallCounts, DAY_MS, HOUR_MS, type UpdateOptions } from '@keyward/api';

/** The journal is split by tenant into this many parts, so that one tenant's calls are read from one of them. */
export const BUCKETS = 256;
export const HOURS_KEPT_DAYS = 14;
export const DAYS_KEPT = 400;
/** In place of an hour: the sum of a day whose hours are no longer kept. */
export const WHOLE_DAY = -1;
/** In place of a key's id: the keys past the most that a day tells apart, or every key in the totals. */
export const OTHER_KEYS = '';
const MOST_KEYS_A_DAY = 1000;

/** Whose calls are counted. The time of its creation tells a tenant from an earlier one with the same id. */
export interface Owner {
  id: string;
  createdAt: number;
}

/** The owner of the totals over all tenants. */
export const EVERYONE: Owner = { id: '', createdAt: 0 };

export type Counts = [accepted: number, credits: number, refused?: Record<string, number>];

/** What one process has counted in one bucket, in a few seconds of one hour. It is written once. */
export interface Segment {
  process: string;
  /** Rises with each segment of that process, and a segment is written only after the bucket's earlier ones. */
  number: number;
  /** Hours since the epoch. */
  hour: number;
  /** An owner may be listed more than once. */
  owners: [id: string, createdAt: number, keys: [keyId: string, ...Counts][]][];
}

/** One owner's calls on one UTC day. */
export interface CallDay {
  /** The number of the latest segment of each process that is added in, so that none is added twice. */
  added: Record<string, number>;
  keys: [keyId: string, hours: [hourOfDay: number, ...Counts][]][];
}

/** The totals have a bucket of their own, after the tenants'. */
export function bucketOf(id: string): number {
  if (id === EVERYONE.id) return BUCKETS;
  let sum = 0;
  for (let at = 0; at < id.length; at++) sum = (Math.imul(sum, 31) + id.charCodeAt(at)) >>> 0;
  return sum % BUCKETS;
}

/** No request waits for counts to be written, folded or pruned. */
export const IN_BACKGROUND: UpdateOptions = { inBackground: true };

export const JOURNAL = 'calls/journal/';
export const DAYS = 'calls/days/';

export const bucketPrefix = (bucket: number): string => `${JOURNAL}${bucket}/`;

export function segmentEntry(bucket: number, { process, number }: Segment): string {
  return `${bucketPrefix(bucket)}${process}/${String(number).padStart(12, '0')}`;
}

/** Days since the epoch. */
export const dayOf = (time: number): number => Math.floor(time / DAY_MS);
export const dayOfHour = (hour: number): number => dayOf(hour * HOUR_MS);
export const dayPrefix = (day: number): string => `${DAYS}${String(day).padStart(7, '0')}/`;

export function dayEntry({ id, createdAt }: Owner, day: number): string {
  return `${dayPrefix(day)}${createdAt}/${encodeURIComponent(id.toWellFormed())}`;
}

export function parseDayEntry(name: string): { day: number; owner: Owner } {
  const [day, createdAt, id] = name.slice(DAYS.length).split('/');
  return { day: Number(day), owner: { id: decodeURIComponent(id!), createdAt: Number(createdAt) } };
}

/** Adds the counts to a sum. */
export function addCounts(sum: CallCounts, [accepted, credits, refused]: Counts): void {
  sum.accepted += accepted;
  sum.credits += credits;
  for (const code in refused) sum.refused[code] = (sum.refused[code] ?? 0) + refused[code]!;
}

export const noCalls = (): CallCounts => ({ accepted: 0, refused: {}, credits: 0 });

export function toCounts({ accepted, credits, refused }: CallCounts): Counts {
  return Object.keys(refused).length > 0 ? [accepted, credits, refused] : [accepted, credits];
}

function addHour(hours: CallDay['keys'][number][1], hourOfDay: number, counts: Counts): void {
  const position = hours.findLastIndex(([hour]) => hour === hourOfDay);
  if (position < 0) return void hours.push([hourOfDay, ...counts]);
  const sum = noCalls();
  addCounts(sum, hours[position]!.slice(1) as Counts);
  addCounts(sum, counts);
  hours[position] = [hourOfDay, ...toCounts(sum)];
}

/** One owner's part of a segment. */
export interface Share {
  segment: Segment;
  keys: Segment['owners'][number][2];
}

/** Adds the shares that the day does not have yet. Each process's must come in order. */
export function addShares(day: CallDay | undefined, shares: Share[]): CallDay {
  const added = { ...day?.added };
  const byKey = new Map(day?.keys);
  for (const { segment, keys } of shares) {
    if (segment.number <= (day?.added[segment.process] ?? 0)) continue;
    added[segment.process] = segment.number;
    for (const [keyId, ...counts] of keys) {
      const name = byKey.has(keyId) || byKey.size < MOST_KEYS_A_DAY ? keyId : OTHER_KEYS;
      if (!byKey.has(name)) byKey.set(name, []);
      addHour(byKey.get(name)!, segment.hour % 24, counts);
    }
  }
  return { added, keys: [...byKey] };
}

export function withoutHours({ added, keys }: CallDay): CallDay {
  return {
    added,
    keys: keys.map(([keyId, hours]) => {
      const whole: typeof hours = [];
      for (const [, ...counts] of hours) addHour(whole, WHOLE_DAY, counts);
      return [keyId, whole];
    }),
  };
}
