import { LIMITS } from '@keyward/api';
import { type Policy } from '@keyward/http';
import { SCOPE_PATTERN } from '@keyward/services-common';

export const VERIFY_PATH = '/cxs/auth/verify/';

/**
 * Reads the policy from a URL that starts with `VERIFY_PATH`. Nothing is decoded or normalized: some proxies
 * append the client's own path, and `/../any` in it must not choose the policy.
 */
export function parsePolicy(url: string): Policy | undefined {
  if (!url.startsWith(VERIFY_PATH)) return undefined;
  const [type, ...scopes] = url.slice(VERIFY_PATH.length).split(/[/?]/, 1)[0]!.split(',');
  if (type !== 'any' && type !== 'private') return undefined;
  if (scopes.length > LIMITS.scopes || !scopes.every((scope) => SCOPE_PATTERN.test(scope))) return undefined;
  return { privateOnly: type === 'private', scopes };
}
