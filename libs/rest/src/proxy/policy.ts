import { LIMITS } from '@keyward/api';
import { type Policy } from '@keyward/http';
import { SCOPE_PATTERN } from '@keyward/services-common';

export const VERIFY_PATH = '/cxs/auth/verify/';

const ESCAPED_SEPARATOR = /%(?:2c|3a)/gi;

/**
 * Reads the policy from a URL that starts with `VERIFY_PATH`. Only commas and colons are decoded, which generated
 * clients escape. Nothing is normalized: some proxies append the client's own path, and `/../any` in it must not
 * choose the policy.
 */
export function parsePolicy(url: string): Policy | undefined {
  if (!url.startsWith(VERIFY_PATH)) return undefined;
  const written = url.slice(VERIFY_PATH.length).split(/[/?]/, 1)[0]!;
  const policy = written.includes('%') ? written.replace(ESCAPED_SEPARATOR, decodeURIComponent) : written;
  const [type, ...scopes] = policy.split(',');
  if (type !== 'any' && type !== 'private') return undefined;
  if (scopes.length > LIMITS.scopes || !scopes.every((scope) => SCOPE_PATTERN.test(scope))) return undefined;
  return { privateOnly: type === 'private', scopes };
}
