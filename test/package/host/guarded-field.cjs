// An app that must not start, since Nest would skip its field's guard. It shows that Keyward reads this version's metadata.
const { Module, UseGuards } = require('@nestjs/common');
const { NestFactory } = require('@nestjs/core');
const { AbstractGraphQLDriver, GraphQLModule, ResolveField, Resolver } = require('@nestjs/graphql');
const { ApiKeyGuard, KeywardModule, RequireApiKey } = require('keyward');

class Driver extends AbstractGraphQLDriver {
  async start() {}
  async stop() {}
}
class Orders {
  total() {}
}
class App {}

Reflect.decorate(
  [ResolveField('total'), UseGuards(ApiKeyGuard), RequireApiKey({ type: 'PRIVATE' })],
  Orders.prototype,
  'total',
  Object.getOwnPropertyDescriptor(Orders.prototype, 'total'),
);
Resolver('Order')(Orders);
const typeDefs = 'type Query { order: Order } type Order { total: Int }';
Module({
  imports: [KeywardModule.forRoot(), GraphQLModule.forRoot({ driver: Driver, typeDefs })],
  providers: [Orders],
})(App);

NestFactory.createApplicationContext(App, { logger: false }).then((app) => app.close());
