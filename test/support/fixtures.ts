import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempDir } from './cleanup';

export const ROOT = join(__dirname, '..', '..');

const fixturePath = (name: string) => join(ROOT, 'test', 'fixtures', name);
export const fixture = (name: string) => readFileSync(fixturePath(name), 'utf8');
export const jsonLines = (text: string): any[] =>
  text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

export const UNOMI_HITS = jsonLines(fixture('unomi-tenants.ndjson'));
export const IRREGULAR_HITS = jsonLines(fixture('unomi-irregular-tenants.ndjson'));
export const ALL_SOURCES = [...UNOMI_HITS, ...IRREGULAR_HITS].map((hit) => hit._source);
export const UNOMI_KEYS: {
  tenantId: string;
  keyType?: string;
  form: string;
  key: string;
  expected: string;
}[] = JSON.parse(fixture('unomi-keys.json'));

/** Every key that the fixtures store as plaintext, and that is long enough to search files for. */
export const PLAINTEXT_KEYS: string[] = [
  ...new Set(
    ALL_SOURCES.flatMap((source) => source.apiKeys ?? [])
      .map((key) => key.key)
      .filter((key) => key?.length === 64),
  ),
];

export const hexKey = () => randomBytes(32).toString('hex').toUpperCase();
export const wrongKey = () => `unomi_v1_${hexKey()}`;

/** A tenant as an old Unomi stored it. A key is its plaintext, or the fields to store. */
export function legacyTenant(itemId: string, ...keys: (string | object)[]) {
  const apiKeys = keys.map((key, position) => ({
    itemId: `${itemId}-${position}`,
    itemType: 'apiKey',
    keyType: 'PRIVATE',
    revoked: false,
    ...(typeof key === 'string' ? { key } : key),
  }));
  return { itemId, itemType: 'tenant', tenantId: 'system', status: 'ACTIVE', apiKeys };
}

/** The keys of which any file under the folder holds a piece. Lucene compresses, so a whole key may not be there. */
export function keysOnDisk(folder: string, keys: string[]) {
  // Another process reads the files: closing one here would drop the SQLite locks of a server in this process.
  // Its exit code is of no use, since a running node deletes files as it goes.
  const copy = tempDir();
  spawnSync('cp', ['-R', folder, copy]);
  const files = readdirSync(copy, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => readFileSync(join(entry.parentPath, entry.name)));
  const pieces = (key: string) =>
    key
      .slice(-64)
      .match(/.{20}/g)!
      .flatMap((piece) => [piece, piece.toLowerCase()]);
  return keys.filter((key) => pieces(key).some((piece) => files.some((bytes) => bytes.includes(piece))));
}
