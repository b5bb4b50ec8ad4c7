import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const scopes: (() => unknown)[][] = [[]];

async function closeScope() {
  for (const step of scopes.pop()!.reverse()) await step();
}

beforeEach(() => void scopes.push([]));
afterEach(closeScope);
afterAll(closeScope);

/** Runs when the test ends, or when the file ends if it is called outside a test. The last comes first. */
export function defer(step: () => unknown) {
  scopes.at(-1)!.push(step);
}

export function tempDir() {
  const path = mkdtempSync(join(tmpdir(), 'keyward-test-'));
  defer(() => rmSync(path, { recursive: true, force: true }));
  return path;
}
