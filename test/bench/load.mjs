import { sleep } from '../support/processes.js';
import { here, note, start } from './rig.mjs';
import { whole } from './rows.mjs';

export const PROXY_ENDPOINT = '/cxs/auth/verify/any';

/** The time between two writes of last uses and of counts, so a turn of this length holds one of each. */
const WHOLE_TURN = 5;
/** For a server with no background work, or where both sides are one server and so share it. */
export const SHORT_TURN = 2;

/** For a comparison whose target is within the spread of three rounds. */
export const CLOSE_ROUNDS = 9;

let seed = 0;

/**
 * One bounded run of wrk. A target has a `server` and `keys`, which is a file or `wrong`. With an `operator` key they
 * go in the body. It throws if a valid key is refused or a wrong one passes. Gives the rate, and the p99 in milliseconds.
 */
export async function load(target, seconds) {
  const {
    server,
    keys,
    operator,
    connections = 32,
    path = PROXY_ENDPOINT,
    areWrong = keys === 'wrong',
  } = target;
  const position = keys === 'wrong' ? ++seed : (target.sent ?? 0);
  const flags = ['-t1', `-c${connections}`, `-d${seconds}s`, '--timeout', '30s', '-s', here('keys.lua')];
  const wrk = start('wrk', [
    ...flags,
    server.url + path,
    '--',
    keys,
    String(position),
    ...(operator ? [operator] : []),
  ]);
  await wrk.exit;
  if (!wrk.stdout.includes('RESULT')) throw new Error(`wrk gave no result.\n${wrk.stderr}${server.stderr}`);
  const { requests, micros, refused, broken, p99 } = JSON.parse(/RESULT (.*)/.exec(wrk.stdout)[1]);
  target.sent = (target.sent ?? 0) + requests;
  if (broken > 0 || refused !== (areWrong ? requests : 0)) {
    throw new Error(
      `Of ${requests} requests, ${refused} were refused and ${broken} broke.\n${server.stderr}`,
    );
  }
  return { rate: (requests / micros) * 1e6, p99: p99 / 1000 };
}

/** Loads a target while its `neighbour`, if it has one, is loaded too. */
async function loadWithNeighbour(target, seconds) {
  const [own] = await Promise.all([
    load(target, seconds),
    target.neighbour && load(target.neighbour, seconds),
  ]);
  return own;
}

/** Sends each of the keys that a target has `inUse`, so that the cache has them. More connections make larger batches of reads. */
export async function fill(target) {
  if (!target.inUse || target.sent >= target.inUse) return;
  const eager = { ...target, sent: 0, connections: target.inUse > 1000 ? 256 : 32 };
  while (eager.sent < target.inUse) await load(eager, target.inUse - eager.sent > 100_000 ? 5 : 1);
  target.sent = eager.sent;
}

/** Loads several routes of one server in short blocks, in turn. Gives each round's rates, in the order of `paths`. */
export async function inBlocks(server, keys, paths, seconds, connections = 32) {
  const wrk = start('wrk', [
    '-t1',
    `-c${connections}`,
    `-d${seconds}s`,
    '-s',
    here('twins.lua'),
    server.url,
    '--',
    keys,
    ...paths,
  ]);
  await wrk.exit;
  if (!wrk.stdout.includes('FAILED 0\n')) throw new Error(wrk.stdout + wrk.stderr + server.stderr);
  const rates = /RATES (.*)/.exec(wrk.stdout)[1].split(' ').map(Number);
  return Array.from({ length: Math.floor(rates.length / paths.length) }, () => rates.splice(0, paths.length));
}

/**
 * Warms each target up, and then measures them in turn, in alternating order. Each gets its `rates` and `p99s`. Only
 * the server whose turn it is runs, so that its background work counts against it and against no other.
 */
export async function interleave(
  targets,
  { rounds = 3, seconds = WHOLE_TURN, measure = loadWithNeighbour } = {},
) {
  const all = Object.values(targets);
  const servers = [...new Set(all.map(({ server }) => server))];
  let running;
  async function giveTurnTo({ server }) {
    if (server === running) return;
    for (const other of servers) other.child.kill(other === server ? 'SIGCONT' : 'SIGSTOP');
    running = server;
    // A server that was never stopped would have a confirmed cache.
    await sleep(300);
  }

  for (const target of all) {
    await giveTurnTo(target);
    await fill(target);
    // A server that has run before needs only to meet this kind of request.
    await measure(target, target.server.isWarm ? 1 : 2);
    target.server.isWarm = true;
    Object.assign(target, { rates: [], p99s: [] });
  }
  for (let round = 0; round < rounds; round++) {
    for (const target of round % 2 ? all.toReversed() : all) {
      await giveTurnTo(target);
      const { rate, p99 } = await measure(target, target.seconds ?? seconds);
      target.rates.push(rate);
      target.p99s.push(p99);
    }
  }
  for (const { child } of servers) child.kill('SIGCONT');
  for (const [name, { rates }] of Object.entries(targets)) note(`${name}: ${rates.map(whole).join(' ')}`);
  return targets;
}
