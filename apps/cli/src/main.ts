#!/usr/bin/env node
import './signals';
import './thread-pool';
import { CommandFactory } from 'nest-commander';
import { reasonOf } from '@keyward/api';
import { CliModule } from './cli.module';
import { CommandError, exitCodeFor } from './failure';

const fail = (error: unknown): void => void (process.exitCode = exitCodeFor(error));

process.stdout.once('error', (error: NodeJS.ErrnoException) => {
  // A reader such as `head` may close the pipe early.
  if (error.code === 'EPIPE') return;
  fail(
    new CommandError(`Cannot write to standard output: ${reasonOf(error)}. What was printed is not whole.`),
  );
});
// The first failure of standard output is reported above, and one of standard error has nowhere to go.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

CommandFactory.run(CliModule, { logger: false, serviceErrorHandler: fail }).catch(fail);
