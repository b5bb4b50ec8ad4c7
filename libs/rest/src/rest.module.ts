import { Global, Module } from '@nestjs/common';
import { RequestAuthenticator } from './access/request.authenticator';
import { KeysController, OwnKeysController } from './controllers/api-keys.controller';
import { ChecksController } from './controllers/checks.controller';
import { TenantsController } from './controllers/tenants.controller';
import { ProxyEndpoint } from './proxy/proxy.endpoint';

/** What `ApiKeyGuard` needs, wherever it is used. */
@Global()
@Module({ providers: [RequestAuthenticator], exports: [RequestAuthenticator] })
export class GuardModule {}

/** The routes under `/cxs`. */
@Module({
  controllers: [TenantsController, KeysController, OwnKeysController, ChecksController],
  providers: [ProxyEndpoint],
})
export class RestModule {}
