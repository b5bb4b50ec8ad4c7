import type { Caller, EntryPoint } from '../caller';
import type { ApiKeyType } from './api-key.entity';

export const AUDIT_ACTIONS = [
  'tenant.created',
  'tenant.updated',
  'tenant.deleted',
  'tenant.imported',
  'key.created',
  'key.updated',
  'key.rotated',
  'key.revoked',
  'key.hashed',
] as const;
export type AuditAction = (typeof AUDIT_ACTIONS)[number];

/** One change to a tenant or a key. Keys appear by id and mask, and changed fields by name. */
export interface AuditEvent {
  /** Sorts in order of time. */
  id: string;
  date: string;
  tenantId: string;
  action: AuditAction;
  /** The administrator's name, the id of the calling key, or `anonymous`. */
  actor: string;
  actorType: Caller['kind'];
  actorMaskedKey?: string;
  via: EntryPoint;
  address?: string;
  keyId?: string;
  keyType?: ApiKeyType;
  maskedKey?: string;
  successorId?: string;
  changedFields?: string[];
  /** The tenant's new status, where that changed. */
  status?: string;
}

export interface StoredAuditEvent extends AuditEvent {
  trailId: string;
}
