// The package's whole public surface. What is exported here is promised for good.
export { KeywardModule } from './keyward.module';
export type { KeywardModuleAsyncOptions, KeywardModuleOptions } from './keyward.module';
export { ApiKeyGuard, CurrentTenant, RequireApiKey, SkipApiKey } from '@keyward/http';
export type { ApiKeyRequirement } from '@keyward/http';
export { ApiKeyService, AuditService, TenantService } from '@keyward/services';
export { ApiKey, ApiKeyCreationResult, KeywardError, Tenant } from '@keyward/api';
export type { ApiKeyType, AuditEvent, ErrorCode, TenantIdentity, TenantStatus } from '@keyward/api';
export type { KeywardOptions } from '@keyward/core';
