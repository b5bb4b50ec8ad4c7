import { AdministratorAuthenticator } from './access/administrator.authenticator';
import { ApiKeyAuthenticator } from './checking/api-key.authenticator';
import { CachedTenantFactory } from './checking/cached-tenant.factory';
import { HolderFinder } from './checking/holder.finder';
import { KeyLocator } from './checking/key.locator';
import { LeaseKeeper } from './checking/lease.keeper';
import { SlowPath } from './checking/slow.path';
import { TenantCache } from './checking/tenant.cache';
import { UsageRecorder } from './checking/usage.recorder';
import { BackgroundWork } from './concurrency/background.work';
import { KeyMint } from './keys/key.mint';
import { Metrics } from './metrics';
import { OnceLog } from './once.log';
import { PurgeLedger } from './tenants/purge.ledger';
import { TenantRepository } from './tenants/tenant.repository';

export const COMMON_PROVIDERS = [
  AdministratorAuthenticator,
  ApiKeyAuthenticator,
  BackgroundWork,
  CachedTenantFactory,
  HolderFinder,
  KeyLocator,
  KeyMint,
  LeaseKeeper,
  Metrics,
  OnceLog,
  PurgeLedger,
  SlowPath,
  TenantCache,
  TenantRepository,
  UsageRecorder,
];
