import { randomUUID } from 'node:crypto';
import { fstatSync, rmSync, type Stats } from 'node:fs';
import { open, readlink, realpath, rename, stat } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { reasonOf } from '@keyward/api';
import { CommandError } from './failure';

/** Makes the output, and hands each piece of it to `write`. */
type Producer<Result> = (write: (text: string) => Promise<void>) => Promise<Result>;

/** A name for a file that the shell has opened already. */
const DESCRIPTOR = /^\/dev\/stderr$|^\/(dev|proc\/\w+)\/fd\//;

const statIfThere = (path: string): Promise<Stats | undefined> => stat(path).catch(() => undefined);
const isSame = (a?: Stats, b?: Stats): boolean => a !== undefined && a.dev === b?.dev && a.ino === b.ino;

export async function isSameFile(a: string, b: string): Promise<boolean> {
  return isSame(await statIfThere(a), await statIfThere(b));
}

export async function isStandardOutput(name: string): Promise<boolean> {
  return (
    name === '-' || (name !== '/dev/null' && isSame(await statIfThere(name), fstatSync(process.stdout.fd)))
  );
}

/** Gives undefined if standard output failed, as when `head` has read enough. `main.ts` reports other failures. */
export async function toStandardOutput<Result>(produce: Producer<Result>): Promise<Result | undefined> {
  let failure: Error | null | undefined;
  const write = (text: string): Promise<void> =>
    new Promise((done, reject) =>
      process.stdout.write(text, (error) => {
        failure = error;
        if (error) reject(error);
        else done();
      }),
    );
  try {
    return await produce(write);
  } catch (error) {
    if (error === failure) return undefined;
    throw error;
  }
}

/** Writes through a FIFO or a device. A plain file, or the one that a link names, is replaced by a private one. */
export async function toFile<Result>(name: string, produce: Producer<Result>): Promise<Result> {
  try {
    const found = await statIfThere(name);
    const isStream = found !== undefined && (!found.isFile() || DESCRIPTOR.test(name));
    return await (isStream ? writeThrough(name, produce) : replace(await targetOf(name), produce));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).syscall === undefined) throw error;
    throw new CommandError(
      `Cannot write ${name}: ${reasonOf(error)}. Give --output another path, or leave it out to use standard output.`,
    );
  }
}

/** Follows links, also to a file that is not there yet. */
async function targetOf(name: string): Promise<string> {
  try {
    return await realpath(name);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
    const link = await readlink(name).catch(() => undefined);
    return link === undefined ? name : targetOf(resolve(await realpath(dirname(name)), link));
  }
}

async function writeThrough<Result>(name: string, produce: Producer<Result>): Promise<Result> {
  const file = await open(name, 'a');
  try {
    return await produce((text) => file.appendFile(text));
  } finally {
    await file.close();
  }
}

/** Output that fails halfway must not replace a good file, nor look like one. */
async function replace<Result>(name: string, produce: Producer<Result>): Promise<Result> {
  const draft = `${name}.${randomUUID().slice(0, 8)}.partial`;
  const file = await open(draft, 'wx', 0o600);
  const removeDraft = (): void => rmSync(draft, { force: true });
  // A signal ends the process without running the `finally` below.
  process.once('exit', removeDraft);
  try {
    const result = await produce((text) => file.appendFile(text));
    await file.sync();
    await file.close();
    await rename(draft, name);
    return result;
  } finally {
    await file.close();
    process.off('exit', removeDraft);
    removeDraft();
  }
}
