import { inspect } from 'node:util';
import { ObjectTable } from './object.table';

const LENGTH_BYTES = 4;
const NOT_LATIN_1 = /[\u0100-\uffff]/;

/** A text's length is stored times four, plus one of these. UTF-8 would not do, since it alters a lone surrogate. */
const ABSENT = 0;
const LATIN_1 = 1;
const UTF_16 = 2;

type Texts = readonly (string | undefined)[];

/**
 * Memory for packed tenants. Numbers and texts go in `bytes`, which the garbage collector need not look through, and
 * all else in `objects`. A place in a block is given out once and never again, so whoever still reads a tenant there
 * cannot come upon another's.
 */
export class Block {
  bytes: Buffer;
  numbers: DataView;
  private readonly objects = new ObjectTable();
  /** How many of the bytes are given out. */
  length = 0;
  /** Whether the cache has this block, and so counts its memory. */
  isInCache = false;

  /** @param bytes all zero */
  constructor(bytes: Buffer) {
    this.bytes = bytes;
    this.numbers = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  static lengthOf(texts: Texts): number {
    let length = texts.length * LENGTH_BYTES;
    for (const text of texts) if (text) length += text.length * (NOT_LATIN_1.test(text) ? 2 : 1);
    return length;
  }

  /** Writes each text after its length, and gives where the last one ends. */
  writeTexts(start: number, texts: Texts): number {
    let at = start;
    for (const text of texts) {
      const form = text === undefined ? ABSENT : NOT_LATIN_1.test(text) ? UTF_16 : LATIN_1;
      const length = text ? this.bytes.write(text, at + LENGTH_BYTES, encodingOf(form)) : 0;
      this.numbers.setUint32(at, length * 4 + form);
      at += LENGTH_BYTES + length;
    }
    return at;
  }

  /** One of the texts that were written from `start` on. */
  readText(start: number, position: number): string | undefined {
    let at = start;
    for (let skipped = 0; skipped < position; skipped++)
      at += LENGTH_BYTES + (this.numbers.getUint32(at) >>> 2);
    const header = this.numbers.getUint32(at);
    if (header === ABSENT) return undefined;
    at += LENGTH_BYTES;
    return this.bytes.toString(encodingOf(header % 4), at, at + (header >>> 2));
  }

  readObject<Value>(at: number): Value | undefined {
    return this.objects.get(this.numbers.getUint32(at)) as Value | undefined;
  }

  writeObject(at: number, object: unknown): void {
    const old = this.numbers.getUint32(at);
    this.numbers.setUint32(at, this.objects.hold(object));
    this.objects.release(old);
  }

  /** Copies bytes from another block to the end of this one. `objectsAt` are the places in them that refer to objects. */
  append(source: Block, start: number, length: number, objectsAt: number[]): void {
    source.bytes.copy(this.bytes, this.length, start, start + length);
    for (const at of objectsAt)
      this.numbers.setUint32(this.length + at - start, this.objects.hold(source.readObject(at)));
    this.length += length;
  }

  /** A block has the digests of many tenants' keys, so a log line or a reply that reaches it gets none of its bytes. */
  toJSON(): string {
    return '[Block]';
  }

  [inspect.custom](): string {
    return this.toJSON();
  }

  /** Lets go of the room that was not given out. */
  trim(): void {
    const bytes = Buffer.allocUnsafeSlow(this.length);
    this.bytes.copy(bytes);
    this.bytes = bytes;
    this.numbers = new DataView(bytes.buffer);
  }
}

function encodingOf(form: number): BufferEncoding {
  return form === UTF_16 ? 'utf16le' : 'latin1';
}
