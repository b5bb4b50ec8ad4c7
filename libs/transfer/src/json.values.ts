import { constants } from 'node:buffer';
import { gunzipSync } from 'node:zlib';
import { findNodeAtLocation, type JSONPath, parse, type ParseError, parseTree } from 'jsonc-parser';
import { decoderFor, KeywardError, parseJson } from '@keyward/api';

/** One top-level value of a file. */
export interface JsonValue {
  value: unknown;
  /** The line on which a part of it starts. Slow, and meant for a fault. */
  lineOf(path: JSONPath): number;
}

const MOST_LEVELS = 64;
const STRING_OR_BRACKET = /"[^"\\\r\n]*(?:\\.[^"\\\r\n]*)*"|[[\]{}]/g;

/** Files that a backup may be, known by the bytes that mark them. */
const OTHER_FORMATS: { name: string; mark: string; at?: number; advice?: string }[] = [
  { name: 'a zip archive', mark: 'PK\x03\x04' },
  { name: 'a tar archive', mark: 'ustar\0', at: 257 },
  { name: 'a tar archive', mark: 'ustar  \0', at: 257 },
  { name: 'compressed with bzip2', mark: 'BZh' },
  { name: 'compressed with xz', mark: '\xfd7zXZ' },
  { name: 'compressed with zstd', mark: '\x28\xb5\x2f\xfd' },
  {
    name: 'a SQLite database',
    mark: 'SQLite format 3',
    advice: 'Run "keyward export" on it, and import that.',
  },
];

export function faultAt(line: number, fault: string): KeywardError {
  return new KeywardError('input_invalid', `Line ${line}: ${fault}`);
}

function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split(/\r\n|\r|\n/).length;
}

function tooLarge(): KeywardError {
  return new KeywardError('input_invalid', 'The file is too large. Split it into files of under 500 MB.');
}

function gunzipped(bytes: Buffer): Buffer {
  if (bytes[0] !== 0x1f || bytes[1] !== 0x8b) return bytes;
  try {
    return gunzipSync(bytes, { maxOutputLength: constants.MAX_STRING_LENGTH });
  } catch (error) {
    if ((error as { code?: string }).code === 'ERR_BUFFER_TOO_LARGE') throw tooLarge();
    throw new KeywardError(
      'input_invalid',
      'The gzip file is cut short or damaged. Copy or export it again.',
    );
  }
}

/** The text of a file, which may be gzipped. */
export function decodeFile(file: Buffer): string {
  const bytes = gunzipped(file);
  const other = OTHER_FORMATS.find(
    ({ mark, at = 0 }) => bytes.toString('latin1', at, at + mark.length) === mark,
  );
  if (other)
    throw new KeywardError(
      'input_invalid',
      `The file is ${other.name}. ${other.advice ?? 'Unpack it first.'}`,
    );
  const decoder = decoderFor(bytes);
  try {
    return decoder.decode(bytes);
  } catch (error) {
    if ((error as { code?: string }).code === 'ERR_STRING_TOO_LONG') throw tooLarge();
    const lossy = new TextDecoder(decoder.encoding).decode(bytes);
    throw faultAt(
      lineAt(lossy, lossy.indexOf('\uFFFD')),
      'this is not UTF-8 or UTF-16 text. Save the file as UTF-8.',
    );
  }
}

/** Where the object or array that starts here ends, going by its brackets alone. */
function endOfValue(text: string, start: number): number {
  STRING_OR_BRACKET.lastIndex = start;
  for (let depth = 0, token; (token = STRING_OR_BRACKET.exec(text));) {
    if (token[0] === '{' || token[0] === '[') depth++;
    else if (token[0].length === 1 && --depth === 0) return STRING_OR_BRACKET.lastIndex;
    if (depth > MOST_LEVELS)
      throw syntaxFault(text, start, token.index, `the JSON is more than ${MOST_LEVELS} levels deep.`);
  }
  return text.length;
}

/** `JSON.parse` quotes the text in its errors, and the text holds keys, so only the place is reported. */
function syntaxFault(
  text: string,
  start: number,
  end: number,
  fault = 'this is not valid JSON.',
): KeywardError {
  // In JSON Lines, a line that is cut short would otherwise be blamed on the next one.
  const isOneLine = /^\{[^\r\n]+[\r\n]+\{/.test(text.slice(start, end));
  const errors: ParseError[] = [];
  if (!isOneLine) parse(text.slice(start, end), errors, { disallowComments: true });
  return faultAt(lineAt(text, start + (errors[0]?.offset ?? 0)), fault);
}

/** The values of a file that holds one, or several in a row as JSON Lines does. */
export function* jsonValues(text: string): Iterable<JsonValue> {
  // A byte-order mark can sit between values where files were joined, and old editors end a file with Ctrl-Z.
  // eslint-disable-next-line no-control-regex
  const nextValue = /[^\s\x1a]/g;
  for (let found; (found = nextValue.exec(text));) {
    const start = found.index;
    if (found[0] !== '{' && found[0] !== '[') {
      throw faultAt(lineAt(text, start), 'a JSON object or array should start here.');
    }
    const end = (nextValue.lastIndex = endOfValue(text, start));
    const source = text.slice(start, end);
    let value: unknown;
    try {
      value = parseJson(source);
    } catch {
      throw syntaxFault(text, start, end);
    }
    yield {
      value,
      lineOf: (path) => lineAt(text, start + (findNodeAtLocation(parseTree(source)!, path)?.offset ?? 0)),
    };
  }
}
