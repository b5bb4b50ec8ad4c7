import { Injectable, Module } from '@nestjs/common';
import { AbstractGraphQLDriver, GraphQLModule } from '@nestjs/graphql';
import { ApiKeysResolver } from './api-keys.resolver';
import { GraphQlController } from './graphql.controller';
import { TenantsResolver } from './tenants.resolver';

/** Has Nest build the schema and no more: `GraphQlController` serves it. */
@Injectable()
class SchemaOnlyDriver extends AbstractGraphQLDriver {
  async start(): Promise<void> {}
  async stop(): Promise<void> {}
}

@Module({ providers: [TenantsResolver, ApiKeysResolver] })
class ResolversModule {}

@Module({
  imports: [
    ResolversModule,
    GraphQLModule.forRoot({
      driver: SchemaOnlyDriver,
      include: [ResolversModule],
      autoSchemaFile: true,
      sortSchema: true,
    }),
  ],
  controllers: [GraphQlController],
})
export class KeywardGraphQlModule {}
