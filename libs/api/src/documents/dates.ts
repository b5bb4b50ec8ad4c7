/** Databases print a space for the T, and some print another before the zone, or UTC for the Z. */
const ISO_DATE =
  /^(\d{4})-(\d\d)-(\d\d)(?:[T ]([01]\d|2[0-3]):([0-5]\d)(?::([0-5]\d)(?:[.,](\d{1,9}))?)?(?: ?(Z|UTC|[+-](?:[01]\d|2[0-3])(?::?[0-5]\d)?))?)?$/i;
/** The last date that has four digits in its year. */
export const LAST_INSTANT = Date.UTC(10_000, 0, 1) - 1;

function parseIsoDate(text: string, zoneIfNone?: 'Z'): number | undefined {
  const parts = ISO_DATE.exec(text);
  if (!parts) return undefined;
  const [, year, month, day, hour = '00', minute = '00', second = '00', fraction = '', zone = zoneIfNone] =
    parts;
  if (zone === undefined) return undefined;
  const local = `${year}-${month}-${day}T${hour}:${minute}:${second}.${fraction.padEnd(3, '0').slice(0, 3)}Z`;
  const time = Date.parse(local);
  // Date.parse turns 30 February into 2 March.
  if (Number.isNaN(time) || new Date(time).getUTCDate() !== Number(day)) return undefined;
  const offset = zone.replace(/\D/g, '').padEnd(4, '0');
  const offsetMinutes = Number(offset.slice(0, 2)) * 60 + Number(offset.slice(2));
  return Math.min(time + (zone.startsWith('-') ? 1 : -1) * offsetMinutes * 60_000, LAST_INSTANT);
}

/** Epoch milliseconds of a real ISO 8601 date and time that states its zone. */
export function parseInstant(text: string): number | undefined {
  return parseIsoDate(text);
}

/** Reads a stored date: epoch milliseconds, or ISO 8601 that is UTC unless it says otherwise. */
export function parseStoredDate(value: unknown): number | undefined {
  if (typeof value === 'string' && !/^-?\d+$/.test(value)) return parseIsoDate(value, 'Z');
  const time = typeof value === 'string' || typeof value === 'number' ? Number(value) : NaN;
  return Number.isFinite(time) ? Math.max(0, Math.min(Math.trunc(time), LAST_INSTANT)) : undefined;
}
