/** One `NAME=value` of a `.env` file. */
export interface Assignment {
  name: string;
  value: string;
  /** The quote around the value, or an empty string. */
  quote: string;
  line: number;
}

export interface EnvFile {
  /** Those on one line. Only another program's value may span several, and it is skipped. */
  assignments: Assignment[];
  /** The lines that cannot be read. A fault never quotes a value. */
  faults: { line: number; fault: string }[];
}

/** Editors and web pages leave these at the ends of a line: spaces of any width, byte-order marks and Ctrl-Z. */
// eslint-disable-next-line no-control-regex
const PADDING = /^[\s\u200b\x1a]+|(?<![\s\u200b\x1a])[\s\u200b\x1a]+$/g;
const ASSIGNMENT = /^(?:export\s+)?([\w.-]+)\s*(?:=|:(?=\s|$))(.*)$/s;
const OUR_NAME = /^KEYWARD_/i;
/** Lines for a shell or for Compose that set no value: `set -a`, `export NAME`, or a name alone. */
const SETS_NOTHING = /^(?:set\s+[+-][a-z]+|export(?:\s+\w+)+|[A-Z]+(?:_[A-Z0-9]+)+)$/;
/** A shell takes `A=1 B=2` for two assignments. */
const NEXT_ASSIGNMENT = /[\s;]([A-Z][A-Z0-9_]+)=/g;

/** Gives the value, or undefined if its quotes do not pair up. */
function readValue(text: string): Pick<Assignment, 'value' | 'quote'> | undefined {
  const [, quote] = /^\s*(["'`])/.exec(text) ?? [];
  if (!quote) return { value: text.replace(/\s#.*/s, '').trim(), quote: '' };
  const quoted = new RegExp(`^\\s*${quote}((?:\\\\${quote}|[^${quote}])*)${quote}\\s*(?:#.*)?$`, 's');
  const [, value] = quoted.exec(text) ?? [];
  return value === undefined ? undefined : { value: value.replaceAll(`\\${quote}`, quote), quote };
}

/** The index of the line that closes another program's quoted value, unless it would take in a setting of ours. */
function endOfQuoted(lines: string[], start: number, text: string): number | undefined {
  const quote = text.trim()[0]!;
  const closes = (part: string): boolean => part.replace(/\\./g, '').includes(quote);
  if (closes(text.trim().slice(1))) return start;
  for (let index = start + 1; index < lines.length; index++) {
    if (OUR_NAME.test(ASSIGNMENT.exec(lines[index]!)?.[1] ?? '')) return undefined;
    if (closes(lines[index]!)) return index;
  }
  return undefined;
}

/** Whether the line goes on with a second assignment, and one of the two is a setting of ours. */
function hidesSetting(
  name: string,
  text: string,
  read: Pick<Assignment, 'value' | 'quote'> | undefined,
): boolean {
  if (read?.quote) return false;
  const others = Array.from((read?.value ?? text).matchAll(NEXT_ASSIGNMENT), ([, other]) => other!);
  return others.length > 0 && [name, ...others].some((one) => OUR_NAME.test(one));
}

/**
 * Reads a `.env` file. Node's `util.parseEnv` and the dotenv package skip or merge the lines that they do not
 * understand, and a setting that is lost can start the server on the wrong store.
 */
export function parseEnvFile(content: string): EnvFile {
  const lines = content.split(/\r\n|\r|\n/).map((line) => line.replace(PADDING, ''));
  const file: EnvFile = { assignments: [], faults: [] };
  for (let index = 0; index < lines.length; index++) {
    const line = index + 1;
    if (lines[index] === '' || lines[index]!.startsWith('#')) continue;
    if (SETS_NOTHING.test(lines[index]!) && !/KEYWARD_/i.test(lines[index]!)) continue;
    const [, name, text = ''] = ASSIGNMENT.exec(lines[index]!) ?? [];
    if (name === undefined) {
      file.faults.push({ line, fault: 'this is not NAME=value. Correct it, or start it with #' });
      continue;
    }
    const read = readValue(text);
    const end = read || OUR_NAME.test(name) ? undefined : endOfQuoted(lines, index, text);
    if (hidesSetting(name, text, read))
      file.faults.push({
        line,
        fault: 'this sets two variables. Put each on a line of its own, or put the value in quotes',
      });
    else if (read) file.assignments.push({ name, line, ...read });
    else if (end !== undefined) index = end;
    else {
      const fault = 'the quotes do not pair up. Close the quote on this line, with only a comment after it';
      file.faults.push({ line, fault });
    }
  }
  return file;
}
