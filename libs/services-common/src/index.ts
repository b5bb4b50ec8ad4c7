export {
  type AddressRange,
  clientAddress,
  isWithin,
  networkOf,
  parseAddress,
  parseRange,
  parseRanges,
} from './access/address';
export { AdministratorAuthenticator } from './access/administrator.authenticator';
export { MemoryRateLimiter, RedisRateLimiter } from './access/rate.limiter';
export { hasEveryScope, hasScopes, MANAGE_KEYS, SCOPE_FORM, SCOPE_PATTERN } from './access/scopes';
export { WorkThrottle } from './access/work.throttle';
export { BOUNDS } from './bounds';
export { ApiKeyAuthenticator } from './checking/api-key.authenticator';
export { CacheRefresher } from './checking/cache.refresher';
export { judge, keyStateOf } from './checking/judge';
export { StoreWatcher } from './checking/store.watcher';
export { UsageRecorder } from './checking/usage.recorder';
export { errorFor, rateLimited, type Verdict } from './checking/verdict';
export { BackgroundWork } from './concurrency/background.work';
export { chunksOf } from './concurrency/batcher';
export { couldBeKey, generateKey, isUnguessable } from './keys/key-format';
export { type HashedKey, KeyMint } from './keys/key.mint';
export { Pbkdf2ApiKeyHashService } from './keys/pbkdf2-api-key-hash.service';
export { hasPlaintextFields, PlaintextHasher } from './keys/plaintext.hasher';
export { Metrics } from './metrics';
export { OnceLog } from './once.log';
export { COMMON_PROVIDERS } from './providers';
export { AUDIT_ID_PATTERN, auditEvents, auditIdAt, type Change } from './tenants/audit.events';
export { PurgeLedger } from './tenants/purge.ledger';
export { couldBeTenantId, requireTenantId, TENANT_ID_PATTERN } from './tenants/tenant-id';
export { type ManagementCall, TenantBudget } from './tenants/tenant.budget';
export { TenantRepository } from './tenants/tenant.repository';
export { type Draft, TenantWriter } from './tenants/tenant.writer';
