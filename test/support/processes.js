const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { existsSync } = require('node:fs');
const { createServer } = require('node:net');
const { delimiter, join } = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

function findProgram(...names) {
  const folders = [...process.env.PATH.split(delimiter), '/usr/sbin'];
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
}

/** Tries until `attempt` passes, and then gives its result. Past the deadline it throws the last failure. */
async function eventually(attempt, timeoutMs = 20_000) {
  for (const deadline = Date.now() + timeoutMs; ; await sleep(40)) {
    try {
      return await attempt();
    } catch (error) {
      if (Date.now() > deadline || error.isFinal) throw error;
    }
  }
}

/** A child process with its output gathered. */
function launch(command, args, options = {}) {
  const child = spawn(command, args, options);
  const started = {
    child,
    stdout: '',
    stderr: '',
    hasEnded: false,
    exit: once(child, 'close').then(([code, signal]) => {
      started.hasEnded = true;
      return code ?? signal;
    }),
    stop(signal = 'SIGKILL') {
      child.kill(signal);
      return started.exit;
    },
    /** Like `eventually`, but it gives up, with the output, as soon as the process ends. */
    until: (attempt, timeoutMs) =>
      eventually(async () => {
        const { hasEnded } = started;
        try {
          return await attempt();
        } catch (error) {
          if (!hasEnded) throw error;
          throw Object.assign(
            new Error(`${command} ended:\n${started.stdout}${started.stderr}`.slice(-4000)),
            { isFinal: true },
          );
        }
      }, timeoutMs),
    printed: (pattern, timeoutMs) =>
      started.until(() => {
        const found = pattern.exec(started.stdout + started.stderr);
        if (!found)
          throw new Error(`${command} has not printed ${pattern}:\n${started.stdout}${started.stderr}`);
        return found;
      }, timeoutMs),
  };
  child.stdout.setEncoding('utf8').on('data', (text) => (started.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (started.stderr += text));
  child.stdin.on('error', () => undefined);
  return started;
}

module.exports = { eventually, findProgram, freePort, launch, sleep };
