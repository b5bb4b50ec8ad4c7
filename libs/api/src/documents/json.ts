import { randomUUID } from 'node:crypto';

export type JsonObject = Record<string, unknown>;

export function isJsonObject(value: unknown): value is JsonObject {
  return (
    typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof LongInteger)
  );
}

/** A stored integer past 2^53, such as Java's `Long.MAX_VALUE` in a quota, which a double would round. */
class LongInteger {
  constructor(readonly digits: string) {}

  toJSON(): number {
    return Number(this.digits);
  }
}

const MARK = `${randomUUID()}:`;
const MARKED = new RegExp(`"${MARK}(-?\\d+)"`, 'g');
const MAY_HOLD_LONG = /[:,[]\s*-?\d{16}/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** `JSON.parse`, but long integers come through `stringifyJson` with every digit. */
export function parseJson(text: string): unknown {
  if (!MAY_HOLD_LONG.test(text)) return JSON.parse(text);
  const marked = text.replace(STRING_OR_NUMBER, (token) =>
    /^-?[1-9]\d*$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${MARK}${token}"` : token,
  );
  return JSON.parse(marked, (_name, value: unknown) =>
    typeof value === 'string' && value.startsWith(MARK) ? new LongInteger(value.slice(MARK.length)) : value,
  );
}

export function stringifyJson(value: unknown): string {
  const text = JSON.stringify(value, function (this: JsonObject, name, replaced: unknown) {
    const original = this[name];
    return original instanceof LongInteger ? MARK + original.digits : replaced;
  });
  return text.replace(MARKED, '$1');
}

export function sameJson(a: unknown, b: unknown): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}
