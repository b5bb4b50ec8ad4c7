import type { CustomDecorator } from '@nestjs/common';
import { API_KEY_TYPES, type ApiKeyType } from '@keyward/api';
import { SCOPE_FORM, SCOPE_PATTERN } from '@keyward/services-common';
import { declareAccess, type KeyAccess } from './access.metadata';

export interface ApiKeyRequirement {
  /** `PRIVATE` turns public keys away. The default, `PUBLIC`, lets both types in. */
  type?: ApiKeyType;
  /** The key must have all of them. */
  scopes?: readonly string[];
}

function keyAccess(
  kind: KeyAccess['kind'],
  { type = 'PUBLIC', scopes = [], ...unknown }: ApiKeyRequirement,
): CustomDecorator {
  // A mistake here would open a route, so it stops the app from starting.
  if (Object.keys(unknown).length > 0) throw new TypeError('RequireApiKey takes only { type, scopes }.');
  if (!API_KEY_TYPES.includes(type)) throw new TypeError('RequireApiKey: type must be PUBLIC or PRIVATE.');
  if (
    !Array.isArray(scopes) ||
    !scopes.every((scope) => typeof scope === 'string' && SCOPE_PATTERN.test(scope))
  ) {
    throw new TypeError(`RequireApiKey: scopes must be a list, each of ${SCOPE_FORM}.`);
  }
  return declareAccess({ kind, privateOnly: type === 'PRIVATE', scopes });
}

/**
 * Says which keys `ApiKeyGuard` lets through. Every requirement holds: several on one method, those on its class,
 * and those on a base class or on a method that it overrides.
 *
 * @example
 * @RequireApiKey({ type: 'PRIVATE', scopes: ['orders:write'] })
 */
export function RequireApiKey(requirement: ApiKeyRequirement = {}): CustomDecorator {
  return keyAccess('key', requirement);
}

export function TenantAccess(requirement: ApiKeyRequirement = {}): CustomDecorator {
  return keyAccess('tenant', requirement);
}

export function AdministratorAccess(): CustomDecorator {
  return declareAccess({ kind: 'administrator' });
}

export function OpenAccess(): CustomDecorator {
  return declareAccess({ kind: 'open' });
}

/**
 * Lets every call through `ApiKeyGuard`, with no key checked. On a method it lifts its class's requirement. On a
 * class it opens the methods that have none.
 *
 * @example
 * @Get('health')
 * @SkipApiKey()
 */
export function SkipApiKey(): CustomDecorator {
  return OpenAccess();
}
