import { readFileSync, statSync } from 'node:fs';
import { parseEnv } from 'node:util';
import { decoderFor, printable, type Settings } from '@keyward/api';
import { OPTION_NAMES, toSettings } from './options';

type Variables = Record<string, string | undefined>;

const SECRETS = ['adminPassword', 'opensearchPassword', 'fingerprintSecret', 'redisUrl'];

export function variableOf(option: string): string {
  return `KEYWARD_${option.replace(/[A-Z]/g, '_$&').toUpperCase()}`;
}

function readText(file: string): string {
  const bytes = readFileSync(file);
  return decoderFor(bytes).decode(bytes);
}

function reasonFor(error: unknown): string {
  return String((error as { code?: string }).code);
}

/** Settings from the environment, and below it from a `.env` file. An empty value counts as unset. */
export function readEnvironment(
  env: Variables = process.env,
  envFile = '.env',
): { settings: Settings; unknown: string[] } {
  const mistakes: string[] = [];
  let variables = env;
  try {
    if (statSync(envFile, { throwIfNoEntry: false })?.isFile())
      variables = { ...parseEnv(readText(envFile)), ...env };
  } catch (error) {
    mistakes.push(`${envFile} cannot be read (${reasonFor(error)})`);
  }

  const options: Variables = {};
  for (const option of OPTION_NAMES) {
    const name = variableOf(option);
    const file = SECRETS.includes(option) ? variables[`${name}_FILE`] : undefined;
    if (variables[name]) options[option] = variables[name];
    if (!file) continue;
    if (variables[name]) mistakes.push(`${name} and ${name}_FILE are both set: keep one`);
    try {
      options[option] = readText(file).replace(/[\r\n]+$/, '');
    } catch (error) {
      mistakes.push(`${name}_FILE names a file that cannot be read (${reasonFor(error)})`);
    }
  }

  const known = [...OPTION_NAMES.map(variableOf), ...SECRETS.map((option) => `${variableOf(option)}_FILE`)];
  const unknown = Object.keys(variables).filter(
    (name) => /^KEYWARD_(?!TEST_)/.test(name) && !known.includes(name),
  );
  return { settings: toSettings(options, variableOf, mistakes), unknown: unknown.map(printable) };
}
