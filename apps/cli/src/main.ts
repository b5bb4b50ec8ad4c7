#!/usr/bin/env node
import './thread-pool';
import { CommandFactory } from 'nest-commander';
import { CliModule } from './cli.module';
import { exitCodeFor } from './failure';

// A reader such as `head` may close the pipe early.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

const fail = (error: unknown): void => void (process.exitCode = exitCodeFor(error));

CommandFactory.run(CliModule, { logger: false, serviceErrorHandler: fail }).catch(fail);
