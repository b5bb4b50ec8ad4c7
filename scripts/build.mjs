import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { build } from 'esbuild';
import { digestOfSources, ROOT, STAMP } from './sources.mjs';

process.chdir(ROOT);
const digest = digestOfSources();

// Nest's builder, unlike tsc alone, rewrites the @keyward/* aliases in both the code and its types.
// It leaves import() alone, so the few lazy imports use relative paths.
const nest = createRequire(import.meta.url).resolve('@nestjs/cli/bin/nest.js');
execFileSync(process.execPath, [nest, 'build'], { stdio: 'inherit' });
chmodSync('dist/apps/cli/src/main.js', 0o755);

await build({
  entryPoints: ['apps/console/src/main.tsx'],
  outdir: 'dist/console',
  bundle: true,
  minify: true,
  target: 'es2022',
});
cpSync('apps/console/static', 'dist/console', { recursive: true });
writeFileSync(STAMP, digest);
