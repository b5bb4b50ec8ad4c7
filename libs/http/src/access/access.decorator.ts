import { type CustomDecorator, SetMetadata } from '@nestjs/common';
import { API_KEY_TYPES, type ApiKeyType } from '@keyward/api';
import { SCOPE_FORM, SCOPE_PATTERN } from '@keyward/services-common';

export interface ApiKeyRequirement {
  /** `PRIVATE` turns public keys away. The default, `PUBLIC`, lets both types in. */
  type?: ApiKeyType;
  /** The key must have all of them. */
  scopes?: readonly string[];
}

export interface KeyAccess {
  /** `tenant` is `key`, or the administrator acting for a tenant. */
  kind: 'key' | 'tenant';
  privateOnly: boolean;
  scopes: readonly string[];
}

/** Who may call a route. The guard and the API description both read it. */
export type Access = { kind: 'open' } | { kind: 'administrator' } | KeyAccess;

const ACCESS = 'keyward:access';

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
  return SetMetadata<string, Access>(ACCESS, { kind, privateOnly: type === 'PRIVATE', scopes });
}

/**
 * Says which keys `ApiKeyGuard` lets through. On a class and on its method, both requirements hold.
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
  return SetMetadata<string, Access>(ACCESS, { kind: 'administrator' });
}

export function OpenAccess(): CustomDecorator {
  return SetMetadata<string, Access>(ACCESS, { kind: 'open' });
}

export function accessOf(owner: object, handler: object): Access | undefined {
  const [outer, inner] = [owner, handler].map(
    (target) => Reflect.getMetadata(ACCESS, target) as Access | undefined,
  );
  if (outer?.kind !== 'key' || inner?.kind !== 'key') return inner ?? outer;
  return {
    kind: 'key',
    privateOnly: outer.privateOnly || inner.privateOnly,
    scopes: [...outer.scopes, ...inner.scopes],
  };
}
