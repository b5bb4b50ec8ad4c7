import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';

const manifest = require.resolve('keyward/package.json');

/** The folder that Keyward is installed in. */
export const PACKAGE_ROOT = dirname(manifest);
export const VERSION = (JSON.parse(readFileSync(manifest, 'utf8')) as { version: string }).version;
