import {
  accessSync,
  closeSync,
  constants,
  copyFileSync,
  existsSync,
  mkdtempSync,
  openSync,
  readFileSync,
  rmSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import Database from 'better-sqlite3';
import { explain, reasonOf } from '@keyward/api';

/** Two bytes of a database's header: 2 in WAL mode, and 1 otherwise. See sqlite.org/fileformat.html. */
const JOURNAL_MODE_BYTES = [18, 20] as const;

/** What to do about an error of SQLite or its driver, by the start of its code. */
const ADVICE: Record<string, string> = {
  SQLITE_NOTADB: 'Check KEYWARD_DATA_DIR, or restore the file from a backup',
  SQLITE_CORRUPT: 'Restore the file from a backup',
  SQLITE_FULL: 'Free some space on its disk',
  SQLITE_IOERR: 'Check that its disk works and has space',
  SQLITE_BUSY: 'Another process holds its lock: try again when that has finished',
  SQLITE_READONLY: 'Run Keyward as a user who may write to the file and its folder',
  SQLITE_CANTOPEN: 'Run Keyward as a user who may write to the file and its folder',
};

/** The cause of a failure to use the file, and the next step. */
export function causeOf(error: unknown): string {
  const { code = '', syscall } = error as NodeJS.ErrnoException;
  if (code === 'ERR_DLOPEN_FAILED' || explain(error).startsWith('Could not locate the bindings file'))
    return `the SQLite driver is not built for Node ${process.version}. Run "npm rebuild better-sqlite3".`;
  if (syscall) return `${reasonOf(error)}. Check KEYWARD_DATA_DIR, and run Keyward as the folder's owner.`;
  const advice = ADVICE[code.split('_', 2).join('_')];
  return advice ? `${explain(error)}. ${advice}.` : explain(error);
}

/** Unlike `existsSync`, it does not take a file that this user may not reach for a missing one. */
function isThere(file: string): boolean {
  try {
    accessSync(file, constants.R_OK);
    return true;
  } catch (error) {
    if (['ENOENT', 'ENOTDIR'].includes((error as NodeJS.ErrnoException).code ?? '')) return false;
    throw error;
  }
}

function isWritable(path: string): boolean {
  try {
    accessSync(path, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** The database's bytes with its write-ahead log applied, which SQLite can do only in a folder that it may write to. */
function withLogApplied(file: string): Buffer {
  const folder = mkdtempSync(join(tmpdir(), 'keyward-'));
  try {
    for (const suffix of ['', '-wal']) copyFileSync(file + suffix, join(folder, `copy${suffix}`));
    const copy = new Database(join(folder, 'copy'), { readonly: true });
    try {
      return copy.serialize();
    } finally {
      copy.close();
    }
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/**
 * To read a database in WAL mode, SQLite needs its `-wal` and `-shm` files, and here it cannot make them. Where they
 * are missing no process has the database open, so a copy in memory is up to date.
 */
function openUnwritable(file: string): Database.Database {
  const hasLog = existsSync(`${file}-wal`);
  if (hasLog && existsSync(`${file}-shm`)) return new Database(file, { readonly: true, timeout: 0 });
  const bytes = hasLog ? withLogApplied(file) : readFileSync(file);
  return new Database(bytes.fill(1, ...JOURNAL_MODE_BYTES));
}

/** Opens the file, or makes it. A reader that finds none gets an empty database in memory. */
export function openDatabase(
  file: string,
  readOnly: boolean,
): { database: Database.Database; exists: boolean } {
  if (!isThere(file)) {
    if (readOnly) return { database: new Database(':memory:'), exists: false };
    // SQLite gives its WAL the mode of the main file.
    closeSync(openSync(file, 'a', 0o600));
  }
  if (readOnly && ![file, dirname(file)].every(isWritable))
    return { database: openUnwritable(file), exists: true };
  // SQLite would fall back to reading, and fail only at the first change.
  accessSync(file, constants.W_OK);
  return { database: new Database(file, { timeout: 0 }), exists: true };
}
