import { TextDecoder } from 'node:util';

const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]/gu;

/** Escapes what a terminal would obey: control characters, line breaks and direction overrides. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** A last line of defence for text that may quote a key: a run of hex as long as one is left out. */
export function withoutKeys(text: string): string {
  return text.replace(/(?:unomi_v1_)?[0-9a-f]{48,}/gi, '[not shown]');
}

export function count(amount: number, noun: string): string {
  return `${amount.toLocaleString('en')} ${noun}${amount === 1 ? '' : 's'}`;
}

/** A caller's own word, for an error message, unless it could be a key that was pasted in the wrong place. */
export function quotable(word: string): string {
  return /^[\w.$ -]{0,31}$/.test(word) && !/[0-9a-f]{12}/i.test(word) ? `"${word}"` : '(not shown)';
}

/** Decodes a file as editors and shells save it: UTF-8 or UTF-16, with or without a byte-order mark. */
export function decoderFor(start: Uint8Array): TextDecoder {
  const [first, second] = start;
  const isLittle = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const isBig = (first === 0xfe && second === 0xff) || (first === 0 && second !== 0);
  return new TextDecoder(isLittle ? 'utf-16le' : isBig ? 'utf-16be' : 'utf-8', { fatal: true });
}
