import { AdministratorAuthenticator } from './access/administrator.authenticator';
import { ApiKeyAuthenticator } from './checking/api-key.authenticator';
import { CacheRefresher } from './checking/cache.refresher';
import { CachedTenantFactory } from './checking/cached-tenant';
import { KeyLookup } from './checking/key.lookup';
import { SlowPath } from './checking/slow.path';
import { StoreWatcher } from './checking/store.watcher';
import { TenantCache } from './checking/tenant.cache';
import { UsageRecorder } from './checking/usage.recorder';
import { BackgroundWork } from './concurrency/background.work';
import { KeyMint } from './keys/key.mint';
import { Metrics } from './metrics';
import { OnceLog } from './once.log';
import { PurgeLedger } from './tenants/purge.ledger';
import { TenantBudget } from './tenants/tenant.budget';
import { TenantRepository } from './tenants/tenant.repository';
import { TenantWriter } from './tenants/tenant.writer';

export const COMMON_PROVIDERS = [
  AdministratorAuthenticator,
  ApiKeyAuthenticator,
  BackgroundWork,
  CachedTenantFactory,
  CacheRefresher,
  KeyLookup,
  KeyMint,
  Metrics,
  OnceLog,
  PurgeLedger,
  SlowPath,
  StoreWatcher,
  TenantBudget,
  TenantCache,
  TenantRepository,
  TenantWriter,
  UsageRecorder,
];
