import { AdministratorAuthenticator } from './access/administrator.authenticator';
import { ApiKeyAuthenticator } from './checking/api-key.authenticator';
import { CacheRefresher } from './checking/cache.refresher';
import { CachedTenantFactory } from './cache/cached-tenant.factory';
import { KeyLookup } from './checking/key.lookup';
import { SlowPath } from './checking/slow.path';
import { StoreWatcher } from './checking/store.watcher';
import { TenantCache } from './checking/tenant.cache';
import { UsageRecorder } from './checking/usage.recorder';
import { BackgroundWork } from './concurrency/background.work';
import { ExternalIds } from './finding/external-ids';
import { SearchIndex } from './finding/search.index';
import { KeyMint } from './keys/key.mint';
import { CallCounter } from './metering/call.counter';
import { CallFolder } from './metering/call.folder';
import { CallReader } from './metering/call.reader';
import { CreditLedger } from './metering/credit.ledger';
import { Meter } from './metering/meter';
import { Metrics } from './metrics';
import { OnceLog } from './once.log';
import { OperatorAuthenticator } from './operators/operator.authenticator';
import { OperatorRepository } from './operators/operator.repository';
import { ConsoleSessions } from './sessions/console.sessions';
import { PortalSessions } from './sessions/portal.sessions';
import { TicketStore } from './sessions/ticket.store';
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
  CallCounter,
  CallFolder,
  CallReader,
  ConsoleSessions,
  CreditLedger,
  ExternalIds,
  KeyLookup,
  KeyMint,
  Meter,
  Metrics,
  OnceLog,
  OperatorAuthenticator,
  OperatorRepository,
  PortalSessions,
  PurgeLedger,
  SearchIndex,
  SlowPath,
  StoreWatcher,
  TenantBudget,
  TenantCache,
  TenantRepository,
  TenantWriter,
  TicketStore,
  UsageRecorder,
];
