import { sleep } from '../support/processes.js';
import { here, note, start } from './rig.mjs';

export const VERIFY = '/cxs/auth/verify/any';

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
export const whole = (value) => Math.round(value).toLocaleString('en');

let seed = 0;

/**
 * One bounded run of wrk. A target is `{ server, keys }`, where `keys` is a file or `wrong`. Gives
 * the rate, and adds the 99th percentile of the latency, in milliseconds, to the target's `p99s`.
 */
export async function load(target, seconds) {
  const { server, keys, connections = 32, path = VERIFY } = target;
  const position = keys === 'wrong' ? ++seed : (target.sent ?? 0);
  const flags = ['-t1', `-c${connections}`, `-d${seconds}s`, '--timeout', '30s', '-s', here('keys.lua')];
  const wrk = start('wrk', [...flags, server.url + path, '--', keys, String(position)]);
  await wrk.exit;
  if (!wrk.stdout.includes('RESULT')) throw new Error(`wrk gave no result.\n${wrk.stderr}${server.stderr}`);
  const { requests, micros, refused, broken, p99 } = JSON.parse(/RESULT (.*)/.exec(wrk.stdout)[1]);
  target.sent = (target.sent ?? 0) + requests;
  (target.p99s ??= []).push(p99 / 1000);
  if (broken > 0 || refused !== (keys === 'wrong' ? requests : 0)) {
    throw new Error(
      `Of ${requests} requests, ${refused} were refused and ${broken} broke.\n${server.stderr}`,
    );
  }
  return (requests / micros) * 1e6;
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
 * Warms each target up, and then measures them in turn, in alternating order. Only the server whose turn it is
 * runs, so that its background work counts against it and against no other. A turn is as long as the
 * time between two writes of last uses, so each holds one.
 */
export async function interleave(targets, { rounds = 5, seconds = 5, measure = load, warmUps = 2 } = {}) {
  const all = Object.entries(targets);
  const signal = (name, ...servers) => servers.forEach(({ child }) => child.kill(name));
  const servers = all.map(([, { server }]) => server);
  const rates = Object.fromEntries(all.map(([name]) => [name, []]));
  for (let round = -1; round < rounds; round++) {
    for (const [name, target] of round % 2 ? all.toReversed() : all) {
      signal('SIGSTOP', ...servers.filter((server) => server !== target.server));
      signal('SIGCONT', target.server);
      // A server that was never stopped would have a confirmed cache.
      await sleep(400);
      if (round >= 0) rates[name].push(await measure(target, seconds));
      else {
        for (let passes = 0; passes < warmUps || target.sent < target.warmUpRequests; passes++)
          await measure(target, 5);
        target.p99s = [];
      }
    }
  }
  signal('SIGCONT', ...servers);
  for (const [name, values] of Object.entries(rates)) note(`${name}: ${values.map(whole).join(' ')}`);
  return rates;
}

/** A row of the table: the median of each round's ratio, with the median figures behind it. */
export function ratioRow(measure, ours, theirs, { least, most }, unit = 'a second') {
  const ratio = median(ours.map((value, round) => value / theirs[round]));
  const figure = (values) => (median(values) < 100 ? median(values).toFixed(1) : whole(median(values)));
  return {
    measure,
    result: ratio >= 100 ? whole(ratio) : ratio.toFixed(2),
    target: least ? `${least.toLocaleString('en')} or more` : most ? `at most ${most}` : 'none',
    isMet: least ? ratio >= least : most ? ratio <= most : undefined,
    figures: `${figure(ours)} against ${figure(theirs)} ${unit}`,
  };
}

/** A ratio row for two targets that `interleave` has measured, with their 99th percentiles. */
export function withP99(row, ours, theirs) {
  const [one, other] = [ours, theirs].map(({ p99s }) => median(p99s).toFixed(1));
  return { ...row, figures: `${row.figures}; p99 ${one} against ${other} ms` };
}
