// Lets `npm start` and `npm test` work in a fresh clone, and after a pull. It may use nothing but Node itself.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { digestOfSources, ROOT, STAMP } from './sources.mjs';

const readIfThere = (file) => (existsSync(file) ? readFileSync(file, 'utf8') : undefined);

function isInstalled() {
  const { dependencies, devDependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  return Object.entries({ ...dependencies, ...devDependencies }).every(
    ([name, version]) =>
      JSON.parse(readIfThere(join(ROOT, 'node_modules', name, 'package.json')) ?? '{}').version === version,
  );
}

/** SQLite's driver is a binary for one major version of Node. */
function canLoadSqlite() {
  try {
    const Database = createRequire(import.meta.url)('better-sqlite3');
    new Database(':memory:').close();
    return true;
  } catch {
    return false;
  }
}

function run(command, message) {
  console.error(message);
  const { status } = spawnSync(command, { cwd: ROOT, shell: true, stdio: ['ignore', 2, 2] });
  if (status === 0) return;
  console.error(`"${command}" failed. Put right what it says above, and try again.`);
  process.exit(status ?? 1);
}

const [major, minor] = process.versions.node.split('.').map(Number);
if (major < 20 || (major === 20 && minor < 19)) {
  console.error(`Keyward needs Node 20.19 or later, and this is ${process.version}.`);
  process.exit(1);
}
if (!isInstalled())
  run(
    'npm ci --include=dev',
    'Installing dependencies. This takes a few minutes if SQLite has to be compiled.',
  );
if (!canLoadSqlite())
  run(
    'npm rebuild better-sqlite3',
    `Rebuilding SQLite for Node ${process.version}. This takes a few minutes if it has to be compiled.`,
  );
if (readIfThere(STAMP) !== digestOfSources()) run('npm run --silent build', 'Building Keyward.');
