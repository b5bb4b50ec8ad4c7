import { Module } from '@nestjs/common';
import { KeysController, OwnKeysController } from './controllers/api-keys.controller';
import { ChecksController } from './controllers/checks.controller';
import { TenantsController } from './controllers/tenants.controller';
import { ProxyEndpoint } from './proxy/proxy.endpoint';

/** The routes under `/cxs`. */
@Module({
  controllers: [TenantsController, KeysController, OwnKeysController, ChecksController],
  providers: [ProxyEndpoint],
})
export class RestModule {}
