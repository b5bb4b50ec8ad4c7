import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));
export const STAMP = join(ROOT, 'dist', '.sources');

const INPUTS = ['apps', 'libs', 'migrations', 'scripts', 'package.json', 'tsconfig.json', 'nest-cli.json'];

function filesIn(path) {
  return statSync(path).isDirectory()
    ? readdirSync(path)
        .sort()
        .flatMap((name) => filesIn(join(path, name)))
    : [path];
}

/** Changes whenever a build would. */
export function digestOfSources() {
  const digest = createHash('sha256');
  for (const file of INPUTS.flatMap((input) => filesIn(join(ROOT, input)))) {
    digest.update(file.slice(ROOT.length)).update(readFileSync(file));
  }
  return digest.digest('hex');
}
