import type { ApiKeyType } from '@keyward/api';

export const SCOPE_PATTERN = /^[A-Za-z][\w:.-]{0,63}$/;
export const SCOPE_FORM = '1 to 64 letters, digits, ":", ".", "_" and "-", starting with a letter';

/** What a key needs in order to manage its tenant's keys. */
export const MANAGE_KEYS = 'keys:manage';

interface Scoped {
  readonly keyType?: ApiKeyType;
  readonly scopes?: readonly string[];
}

export function hasEveryScope({ keyType, scopes }: Scoped): boolean {
  return keyType === 'PRIVATE' && scopes === undefined;
}

export function hasScopes(key: Scoped, wanted: readonly string[]): boolean {
  return hasEveryScope(key) || wanted.every((scope) => key.scopes?.includes(scope));
}
