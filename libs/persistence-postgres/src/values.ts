import { createHash, randomBytes } from 'node:crypto';

/** Two such values fit in one entry of an index, which holds about 2,700 bytes. */
const MOST_BYTES = 1000;
const HASHED = 'sha256:';

/**
 * PostgreSQL refuses NUL, half of a surrogate pair would arrive as another character, and an index refuses long
 * values. One such text must not fail a statement that carries many tenants' values.
 */
export function isStorable(text: string): boolean {
  return !text.includes('\0') && text.isWellFormed() && Buffer.byteLength(text) <= MOST_BYTES;
}

/** For a column that is only compared and never read back: the text itself, or its hash if it cannot be stored. */
export function comparable(text: string): string {
  if (isStorable(text) && !text.startsWith(HASHED)) return text;
  return HASHED + createHash('sha256').update(text, 'utf16le').digest('hex');
}

/** No stored id has a NUL, so the same ids sort after the text and after this part of it. */
export function beforeNul(text: string): string {
  return text.split('\0', 1)[0]!;
}

/** Random, because a counter would give out the same numbers again after a restore or a failover that lost commits. */
export function newRevision(): string {
  return randomBytes(12).toString('base64url');
}
