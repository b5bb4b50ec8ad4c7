import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { clientOf, environment, launchOwned } from './bin';
import { tempDir } from './cleanup';
import { ROOT } from './fixtures';

/** The commit that released each format version. */
export const RELEASES = { 1: 'c4e8e02' };

/** Builds a released commit from the repository's history, once, with today's node_modules. Gives its bin. */
export function releasedBin(commit: string) {
  const folder = join(ROOT, '.cache', 'releases', commit);
  if (!existsSync(folder)) {
    const partial = `${folder}.${process.pid}`;
    rmSync(partial, { recursive: true, force: true });
    mkdirSync(partial, { recursive: true });
    const archive = execFileSync('git', ['archive', commit], { cwd: ROOT, maxBuffer: 1e8 });
    execFileSync('tar', ['-x', '--exclude=test', '-C', partial], { input: archive });
    execFileSync(process.execPath, ['scripts/build.mjs'], { cwd: partial });
    renameSync(partial, folder);
  }
  return join(folder, 'dist', 'apps', 'cli', 'src', 'main.js');
}

export function serveReleased(commit: string, options: object) {
  const settings = { env: environment(options), cwd: tempDir() };
  return clientOf(launchOwned(process.execPath, [releasedBin(commit), 'serve'], settings));
}
