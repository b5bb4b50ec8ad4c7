import { explain, KeywardError, printable, withoutKeys } from '@keyward/api';
import { SettingsError } from '@keyward/core';

/** The command was typed wrongly, or needs a flag. */
export class UsageError extends Error {}

/** The command could not do its job, for a reason that the message gives in full. */
export class CommandError extends Error {}

/** The services name a field as the API does, and here it was typed as a flag or an argument. */
const TYPED_AS: Record<string, string> = {
  requestedId: 'The tenant id',
  expirationDate: '--expires',
  validityDays: '--validity-days',
  graceSeconds: '--grace-seconds',
  allowedIPs: '--allowed-ips',
  rateLimit: '--rate-limit',
};
/** An error has a sentence for each wrong field, which starts with its name. */
const API_FIELD = new RegExp(`(?<=^|\\. )(?:${Object.keys(TYPED_AS).join('|')})`, 'g');

/** Says what went wrong, and gives the exit code: 1 for a failure and 2 for wrong usage. */
export function exitCodeFor(error: unknown): number {
  const { code, exitCode, stack, syscall } = error as {
    code?: string;
    exitCode?: number;
    stack?: string;
    syscall?: string;
  };
  // Commander has printed its own message by now.
  if (code?.startsWith('commander.')) return exitCode === 0 ? 0 : 2;
  const isExpected =
    syscall !== undefined ||
    [KeywardError, SettingsError, UsageError, CommandError].some((kind) => error instanceof kind);
  const message = isExpected
    ? explain(error).replace(API_FIELD, (field) => TYPED_AS[field]!)
    : (stack ?? explain(error));
  process.stderr.write(`keyward: ${withoutKeys(message).split('\n').map(printable).join('\n')}\n`);
  return error instanceof UsageError || (error instanceof KeywardError && isWrongUsage(error)) ? 2 : 1;
}

function isWrongUsage({ kind, code }: KeywardError): boolean {
  return kind === 'invalid' && code !== 'tenant_id_taken';
}
