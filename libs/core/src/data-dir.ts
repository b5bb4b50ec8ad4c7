import { randomBytes, randomUUID } from 'node:crypto';
import { chmod, link, mkdir, open, readdir, readFile, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { DAY_MS, type Log, reasonOf } from '@keyward/api';
import { SECRET_MIN_LENGTH, SettingsError } from './options';

const SECRET_FILE = 'fingerprint-secret';
const DRAFT_SUFFIX = '.tmp';
const OUR_FILES = /^(keyward\.sqlite|fingerprint-secret|migration$|lost\+found$)/;

function codeOf(error: unknown): string | undefined {
  return (error as { code?: string }).code;
}

function undefinedIfMissing(error: unknown): undefined {
  if (codeOf(error) !== 'ENOENT' && codeOf(error) !== 'ENOTDIR') throw error;
  return undefined;
}

/** Keyward's folder: the SQLite file, the generated fingerprint secret, and the keys that a migration made. */
export class DataDir {
  private readonly secretsFolder: string;

  constructor(readonly path: string) {
    this.secretsFolder = join(path, 'migration', 'secrets');
  }

  /** Makes the folder, private to its owner. One that holds other people's files keeps its mode. */
  async prepare(log: Log): Promise<void> {
    try {
      await mkdir(this.path, { recursive: true, mode: 0o700 });
      if (process.platform === 'win32' || ((await stat(this.path)).mode & 0o077) === 0) return;
      const isOurs = (await readdir(this.path)).every((name) => OUR_FILES.test(name));
      if (
        isOurs &&
        (await chmod(this.path, 0o700).then(
          () => true,
          () => false,
        ))
      )
        return;
      log.warn({ dataDir: this.path }, 'Other users can look into the data folder');
    } catch (error) {
      throw new SettingsError([
        `The data folder ${this.path} cannot be made: ${reasonOf(error)}. Check KEYWARD_DATA_DIR`,
      ]);
    }
  }

  /** The generated secret. A read-only command that finds none gets one that is not saved. */
  async fingerprintSecret(mayCreate: boolean): Promise<string> {
    const file = join(this.path, SECRET_FILE);
    try {
      return await this.secretIn(file, mayCreate);
    } catch (error) {
      if (error instanceof SettingsError) throw error;
      throw new SettingsError([
        `${file} cannot be used: ${reasonOf(error)}. Check KEYWARD_DATA_DIR, and run Keyward as the folder's owner`,
      ]);
    }
  }

  private async secretIn(file: string, mayCreate: boolean): Promise<string> {
    const stored = (await readFile(file, 'utf8').catch(undefinedIfMissing))?.trim();
    if (stored !== undefined) {
      if (stored.length >= SECRET_MIN_LENGTH) return stored;
      throw new SettingsError([
        `${file} is too short to be a secret. Delete it to get a new one: every key will go on working`,
      ]);
    }
    const secret = randomBytes(32).toString('hex');
    if (!mayCreate) return secret;
    await createPrivateFile(file, `${secret}\n`);
    return this.secretIn(file, false);
  }

  /** Keeps a migration's new keys for 24 hours, and gives the file's path. */
  async keepSecrets(name: string, text: string): Promise<string> {
    await mkdir(this.secretsFolder, { recursive: true, mode: 0o700 });
    const file = join(this.secretsFolder, name);
    await createPrivateFile(file, text);
    return file;
  }

  /** The finished files. A draft belongs to the process that is writing it. */
  async keptSecrets(): Promise<string[]> {
    return (await this.secretFiles()).filter((file) => !file.endsWith(DRAFT_SUFFIX));
  }

  async deleteExpiredSecrets(now: number): Promise<void> {
    for (const file of await this.secretFiles()) {
      const found = await stat(file).catch(undefinedIfMissing);
      if (found?.isFile() && now - found.mtimeMs >= DAY_MS) await rm(file, { force: true });
    }
  }

  private async secretFiles(): Promise<string[]> {
    const names = (await readdir(this.secretsFolder).catch(undefinedIfMissing)) ?? [];
    return names.map((name) => join(this.secretsFolder, name));
  }
}

/** The file appears whole or not at all, and of two processes the first one wins. */
async function createPrivateFile(file: string, text: string): Promise<void> {
  const draft = `${file}.${randomUUID()}${DRAFT_SUFFIX}`;
  const handle = await open(draft, 'wx', 0o600);
  try {
    await handle.writeFile(text);
    await handle.sync();
    await link(draft, file);
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  } finally {
    await handle.close();
    await rm(draft, { force: true });
  }
  if (process.platform === 'win32') return;
  const folder = await open(dirname(file));
  await folder.sync().finally(() => folder.close());
}
