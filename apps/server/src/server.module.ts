import { type DynamicModule, Module } from '@nestjs/common';
import { APP_FILTER, APP_GUARD } from '@nestjs/core';
import { TerminusModule } from '@nestjs/terminus';
import { CoreModule, type CoreOptions } from '@keyward/core';
import { KeywardGraphQlModule } from '@keyward/graphql';
import { ApiKeyGuard, ErrorFilter, GuardModule } from '@keyward/http';
import { ConsoleController, MetricsController, RestModule } from '@keyward/rest';
import { DocsController } from './docs.controller';
import { HealthController } from './health.controller';

@Module({
  imports: [GuardModule, RestModule, KeywardGraphQlModule, TerminusModule.forRoot({ logger: false })],
  controllers: [HealthController, MetricsController, DocsController, ConsoleController],
  providers: [
    { provide: APP_GUARD, useClass: ApiKeyGuard },
    { provide: APP_FILTER, useClass: ErrorFilter },
  ],
})
export class ServerModule {
  static register(options: CoreOptions): DynamicModule {
    return { module: ServerModule, imports: [CoreModule.register(options)] };
  }
}
