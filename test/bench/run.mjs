// Usage: npm run bench [-- PART ...]. docs/performance.md explains the method.
import { availableParallelism, cpus } from 'node:os';
import { missingForOpenSearch } from '../support/opensearch-node.js';
import { missingForPostgres } from '../support/postgres-server.js';
import { findProgram } from '../support/processes.js';

// Before Node's pool starts, so that the bare derivations can use every core.
process.env.UV_THREADPOOL_SIZE = String(2 * availableParallelism() + 2);
const { proxy, guard, scale, memory, flood } = await import('./checks.mjs');
const { million, limits } = await import('./cache.mjs');
const { nuisances } = await import('./nuisances.mjs');
const { nginx } = await import('./nginx.mjs');
const { hashing, migration } = await import('./migration.mjs');
const { note, stopServers } = await import('./rig.mjs');

const PARTS = { proxy, nginx, guard, scale, memory, million, limits, flood, nuisances, hashing, migration };
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
const missing = findProgram('wrk') ? (missingForOpenSearch() ?? missingForPostgres()) : 'wrk';
if (missing || chosen.some((name) => !PARTS[name])) {
  console.error(
    missing ? `The benchmark needs ${missing}.` : `The parts are: ${Object.keys(PARTS).join(', ')}.`,
  );
  process.exit(2);
}

const rows = [];
for (const name of chosen) {
  console.error(`Measuring: ${name}`);
  const measured = await PARTS[name]();
  for (const { measure, result, figures } of measured) note(`${measure}: ${result} (${figures})`);
  rows.push(...measured);
  await stopServers();
}

console.log(`\n${availableParallelism()} cores (${cpus()[0].model}), Node ${process.version}`);
console.log('Large sets are seeded at 1 iteration, and derivations are timed at 600,000.\n');
console.log('| Measure | Result | Target | Met | Medians |\n| --- | --- | --- | --- | --- |');
for (const { measure, result, target, isMet, figures } of rows) {
  console.log(
    `| ${measure} | ${result} | ${target} | ${{ true: 'yes', false: 'NO' }[isMet] ?? ''} | ${figures} |`,
  );
}
process.exit(rows.some((row) => row.isMet === false) ? 1 : 0);
