import { join } from 'node:path';
import { variableOf } from '@keyward/core';
import { defer, tempDir } from './cleanup';
import { Client, PASSWORD } from './client';
import { ROOT } from './fixtures';
import { launch } from './processes';

export const BIN = join(ROOT, 'dist', 'apps', 'cli', 'src', 'main.js');

/** This process's environment, with these options for its only Keyward settings. */
export function environment(options: object) {
  const settings = Object.entries({ port: 0, adminPassword: PASSWORD, hashIterations: 1000, ...options });
  return Object.fromEntries([
    ...Object.entries(process.env).filter(([name]) => !/^(KEYWARD_|npm_)/.test(name)),
    ...settings
      .filter(([, value]) => value !== undefined)
      .map(([option, value]) => [variableOf(option), String(value)]),
  ]);
}

export function launchOwned(command: string, args: string[], options?: object, signal?: string) {
  const started = launch(command, args, options);
  defer(() => started.stop(signal));
  return started;
}

/** Starts the built command. */
export function launchKeyward(options: object, args: string[], nodeFlags: string[] = []) {
  return launchOwned(process.execPath, [...nodeFlags, BIN, ...args], {
    env: environment(options),
    cwd: tempDir(),
  });
}

/** Runs the built command to its end. The words are split at spaces, unless they come as a list. */
export async function keyward(options: object, words: string | string[], input: string | Buffer = '') {
  const started = launchKeyward(options, typeof words === 'string' ? words.split(' ') : words);
  started.child.stdin.end(input);
  const code = await started.exit;
  const { stdout, stderr } = started;
  return { code, stdout, stderr, json: () => JSON.parse(stdout) };
}

export async function clientOf(started: ReturnType<typeof launch>) {
  const [, url] = await started.printed(/listening on (http\S+)\n/, 60_000);
  return Object.assign(new Client(url), { process: started });
}

export function serveBuilt(options: object, nodeFlags?: string[]) {
  return clientOf(launchKeyward(options, ['serve'], nodeFlags));
}
