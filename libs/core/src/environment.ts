import { lstatSync, readFileSync, statSync } from 'node:fs';
import { closest, decoderFor, printable, reasonOf, type Settings } from '@keyward/api';
import { type Assignment, parseEnvFile } from './env-file';
import { OPTION_NAMES, toSettings } from './options';
import { doubtInEnvironment, doubtInFile } from './value-checks';

type Variables = Record<string, string | undefined>;

interface Remarks {
  mistakes: string[];
  warnings: string[];
}

export interface Environment {
  settings: Settings;
  /** Names that look like settings, and are not. */
  unknown: string[];
  /** What was written and may not do what was meant, the unknown names included. */
  warnings: string[];
}

const SECRETS = ['adminPassword', 'opensearchPassword', 'postgresUrl', 'fingerprintSecret', 'redisUrl'];
const SECRET_NAMES = SECRETS.map(variableOf);
const KNOWN_NAMES = [...OPTION_NAMES.map(variableOf), ...SECRET_NAMES.map((name) => `${name}_FILE`)];

export function variableOf(option: string): string {
  return `KEYWARD_${option.replace(/[A-Z]/g, '_$&').toUpperCase()}`;
}

/** Kubernetes gives each pod such variables for a Service named `keyward`, or `keyward-` and more. */
function isServiceLink(name: string, value = ''): boolean {
  return (
    /_SERVICE_(HOST|PORT(_\w+)?)$|_PORT_\d+_(TCP|UDP|SCTP)(_PROTO|_PORT|_ADDR)?$/.test(name) ||
    (name.endsWith('_PORT') && /^(tcp|udp|sctp):\/\//.test(value))
  );
}

/** Gives the file's text, or adds a mistake that starts with `subject`. */
function readText(file: string, subject: string, { mistakes }: Remarks): string | undefined {
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (error) {
    mistakes.push(`${subject} cannot be read: ${reasonOf(error)}. Check its path, owner and mode`);
    return undefined;
  }
  try {
    const text = decoderFor(bytes).decode(bytes);
    // Windows PowerShell's >> adds UTF-16 to a UTF-8 file, which then decodes with NULs in it.
    if (!text.includes('\0')) return text;
  } catch {
    // The mistake below covers it.
  }
  mistakes.push(`${subject} is not UTF-8 or UTF-16 text. Save it as UTF-8`);
  return undefined;
}

/** False also in a working folder that this user cannot enter, and for a Python environment named `.env`. */
function isThere(file: string): boolean {
  try {
    const entry = lstatSync(file);
    return entry.isSymbolicLink() ? !isFolder(file) : !entry.isDirectory();
  } catch {
    return false;
  }
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

/** The last assignment of each name in the file. */
function readEnvFile(file: string, remarks: Remarks): Map<string, Assignment> {
  const { assignments, faults } = parseEnvFile((isThere(file) && readText(file, file, remarks)) || '');
  remarks.mistakes.push(...faults.map(({ line, fault }) => `${file}, line ${line}: ${fault}`));
  const latest = new Map<string, Assignment>();
  for (const assignment of assignments) {
    const { name, value, line } = assignment;
    const earlier = latest.get(name);
    if (KNOWN_NAMES.includes(name) && earlier?.value && earlier.value !== value)
      remarks.warnings.push(`${file}, line ${line}: ${name} replaces line ${earlier.line}. Keep one of them`);
    latest.set(name, assignment);
  }
  return latest;
}

/** The environment over the file, with a remark on each value in use that looks unintended. */
function readVariables(env: Variables, file: string, remarks: Remarks): Variables {
  const assignments = readEnvFile(file, remarks);
  const variables: Variables = Object.fromEntries([...assignments].map(([name, { value }]) => [name, value]));
  const given = Object.fromEntries(
    Object.entries(env).filter(([name, value]) => value !== undefined && !isServiceLink(name, value)),
  );
  for (const name of KNOWN_NAMES) {
    const [value, written] = [given[name], assignments.get(name)];
    if (value === '' && written?.value)
      remarks.warnings.push(
        `${name} is empty in the environment, which wins over ${file}. Unset it to use the file`,
      );
    const doubt =
      value === undefined
        ? written && doubtInFile(written, SECRET_NAMES.includes(name))
        : doubtInEnvironment(value);
    const place = value === undefined ? `${file}, line ${written?.line}: ` : '';
    if (doubt) remarks[`${doubt.level}s`].push(`${place}${name} ${doubt.text}`);
  }
  return { ...variables, ...given };
}

function optionsFrom(variables: Variables, remarks: Remarks): Variables {
  const options: Variables = {};
  for (const option of OPTION_NAMES) {
    const name = variableOf(option);
    const file = SECRETS.includes(option) ? variables[`${name}_FILE`] : undefined;
    if (variables[name]) options[option] = variables[name];
    if (!file) continue;
    if (variables[name]) remarks.mistakes.push(`${name} and ${name}_FILE are both set: keep one`);
    const secret = readText(file, `The file in ${name}_FILE`, remarks)?.replace(/[\r\n]+$/, '');
    if (secret === '') remarks.mistakes.push(`The file in ${name}_FILE is empty. Put the value in it`);
    else if (secret !== undefined) options[option] = secret;
  }
  return options;
}

/** Settings that are valid, and will not have the effect that was probably meant. */
function warningsAbout(options: Variables): string[] {
  const unused = Object.keys(options).filter(
    (name) => name.startsWith('opensearch') && !options.opensearchUrl,
  );
  const warnings = unused.map(
    (name) => `${variableOf(name)} has no effect until KEYWARD_OPENSEARCH_URL is set`,
  );
  if (options.dataDir?.startsWith('~'))
    warnings.push('KEYWARD_DATA_DIR starts with ~, which only a shell expands. Write the whole path');
  return warnings;
}

/** The setting that a name is a slip for: in another case, or with a letter or two wrong. */
function meantBy(name: string): string | undefined {
  return name.length > 8 ? closest(name, KNOWN_NAMES) : undefined;
}

/** Settings from the environment, and below it from a `.env` file. An empty value counts as unset. */
export function readEnvironment(env: Variables = process.env, envFile = '.env'): Environment {
  const remarks: Remarks = { mistakes: [], warnings: [] };
  const variables = readVariables(env, envFile, remarks);
  const options = optionsFrom(variables, remarks);
  const unknown = Object.keys(variables)
    .filter((name) => !KNOWN_NAMES.includes(name) && (/^KEYWARD_(?!TEST_)/i.test(name) || meantBy(name)))
    .map(printable);
  const ignored = unknown.map((name) => {
    const meant = meantBy(name);
    return `${name} is not a setting, and is ignored. ${meant ? `Did you mean ${meant}?` : 'docs/settings.md lists them.'}`;
  });
  return {
    settings: toSettings(options, variableOf, remarks.mistakes),
    unknown,
    warnings: [...ignored, ...[...remarks.warnings, ...warningsAbout(options)].map((text) => `${text}.`)],
  };
}
