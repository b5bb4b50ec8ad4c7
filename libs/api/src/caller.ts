import type { ApiKeyType } from './entities/api-key.entity';

export type EntryPoint = 'rest' | 'graphql' | 'cli' | 'module';

interface Origin {
  via: EntryPoint;
  address?: string;
}

export interface AdministratorCaller extends Origin {
  kind: 'administrator';
  name: string;
}

export interface KeyCaller extends Origin {
  kind: 'key';
  tenantId: string;
  keyId: string;
}

/** Whoever presents a leaked key. */
export interface AnonymousCaller extends Origin {
  kind: 'anonymous';
}

/** Who asks for a change. It decides what is allowed, and goes into the audit trail. */
export type Caller = AdministratorCaller | KeyCaller | AnonymousCaller;

/** The caller when an application uses the services directly. */
export const APPLICATION: AdministratorCaller = { kind: 'administrator', name: 'application', via: 'module' };

export function nameOf(caller: Caller): string {
  if (caller.kind === 'anonymous') return 'anonymous';
  return caller.kind === 'key' ? caller.keyId : caller.name;
}

/** Whose key was accepted: the body of `GET /cxs/tenant`. */
export interface TenantIdentity {
  readonly tenantId: string;
  readonly keyId: string;
  readonly keyType: ApiKeyType;
  /** Absent on a private key that has every scope, and on a public key that has none. */
  readonly scopes?: readonly string[];
}
