export {
  type AdministratorCaller,
  APPLICATION,
  type Caller,
  ENTRY_POINTS,
  type EntryPoint,
  type KeyCaller,
  nameOf,
  type OperatorCaller,
  type Origin,
  ownView,
  type PortalCaller,
  type StaffCaller,
  type TenantIdentity,
} from './caller';
export { beforeDeadline } from './deadline';
export { LAST_INSTANT, parseInstant, parseStoredDate } from './documents/dates';
export { isJsonObject, type JsonObject, parseJson, sameJson, stringifyJson } from './documents/json';
export {
  fingerprintTag,
  HINTED,
  HINTED_TAG,
  KEY_PREFIX,
  MASKED_MIN_LENGTH,
  maskOf,
  masksWithTail,
  tailOfKey,
  tailOfMask,
  TYPED_PREFIX,
} from './documents/key-mask';
export { isStoredHash, parseStoredHash } from './documents/stored-hash';
export { decodeTenant, encodeTenant, toTenant } from './documents/tenant.codec';
export {
  holdsPlaintext,
  KEY_COPY_FIELDS,
  type KeyRecord,
  plaintextOf,
  readTenant,
  storedKeysOf,
  type TenantRecord,
} from './documents/tenant.reader';
export { salvageTenant } from './documents/tenant.salvage';
export { ApiKeyCreationResult, type RevealedKey } from './entities/api-key-creation-result.entity';
export {
  API_KEY_TYPES,
  ApiKey,
  type ApiKeyType,
  type ApiKeyView,
  type Fingerprint,
  type RateLimit,
} from './entities/api-key.entity';
export {
  AUDIT_ACTIONS,
  type AuditAction,
  type AuditEvent,
  type StoredAuditEvent,
} from './entities/audit-event.entity';
export { isLive, KEY_LIMITS, type KeyLimit, limitsOf } from './entities/key-limits';
export {
  CALL_INTERVALS,
  type CallCounts,
  type CallInterval,
  type CallPeriod,
  CREDIT_PERIODS,
  type CreditPeriod,
  type Credits,
} from './entities/metering';
export { type Operator, OperatorCreationResult, type RevealedOperator } from './entities/operator.entity';
export { formatDate } from './entities/serialization';
export {
  createdAtOf,
  standingOf,
  Tenant,
  TENANT_STATUSES,
  type TenantStatus,
  type TenantView,
} from './entities/tenant.entity';
export {
  credentialInvalid,
  ERROR_KINDS,
  type ErrorCode,
  type ErrorKind,
  explain,
  hasCode,
  KeywardError,
  serverBusy,
  storeUnavailable,
  tenantNotFound,
} from './keyward.error';
export { DAY_MS, DEFAULT_PAGE_ROWS, HOUR_MS, LIMITS } from './limits';
export { PACKAGE_ROOT, VERSION } from './package-info';
export { type Page } from './page';
export { ApiKeyHashService } from './ports/api-key-hash.port';
export { Clock } from './ports/clock.port';
export {
  applyChange,
  deleteEntry,
  type Entry,
  type EntryChange,
  entryPages,
  type EntryQuery,
  type EntryRow,
  type EntryStore,
  rangeOf,
  toEntryMap,
  toEntryPage,
  type UpdateOptions,
} from './ports/entry-store.port';
export { Log } from './ports/log.port';
export { type RateCounter, RateLimiter, type RateTally, type RateWindow } from './ports/rate-limiter.port';
export {
  type AuditQuery,
  type AuditStore,
  type Changes,
  FORMAT_VERSION,
  type HolderQuery,
  type Holders,
  type KeyRef,
  type KeyUse,
  type MigrationNeeds,
  newerFormat,
  type OpenOptions,
  readOnlyStore,
  type RecordStore,
  refsOf,
  Store,
  type StoredDocument,
  type StoreInfo,
  type StoreMaintenance,
  type TenantQuery,
  type TenantStore,
  type TenantWrite,
  type UsageStore,
  type WriteResult,
  type Written,
} from './ports/store.port';
export {
  isStaff,
  type Permission,
  PERMISSIONS,
  requirePermission,
  requireRole,
  type Role,
  roleOf,
  ROLES,
} from './roles';
export { ITERATIONS, type OpenSearchSettings, type PostgresSettings, Settings } from './settings';
export {
  closest,
  count,
  decoderFor,
  isExternalId,
  isOneLine,
  printable,
  quotable,
  reasonOf,
  withoutKeys,
} from './text';
