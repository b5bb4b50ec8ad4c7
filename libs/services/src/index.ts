export { ApiKeyService } from './api-key.service';
export { AuditService } from './audit.service';
export {
  keyFieldsInput,
  type KeyFieldsInput,
  keyOrderInput,
  leakedKeyInput,
  type LeakedKeyInput,
  rotationInput,
  type RotationInput,
  validationInput,
  type ValidationInput,
} from './inputs/api-key.input';
export { auditPageInput, type AuditPageInput } from './inputs/audit.input';
export { AN_OBJECT, oneOf, parseInput, text, whole } from './inputs/parse-input';
export {
  newTenantInput,
  type NewTenantInput,
  propertiesFault,
  tenantInput,
  type TenantInput,
  tenantPageInput,
  type TenantPageInput,
} from './inputs/tenant.input';
export { LeakedKeyService } from './leaked-key.service';
export { TenantGate } from './tenant.gate';
export { etagOf, TenantService } from './tenant.service';
