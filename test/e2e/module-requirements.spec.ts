import { Controller, Get, Module, UseGuards } from '@nestjs/common';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host';
import { GraphQLModule, GraphQLSchemaHost, Query, ResolveField, Resolver } from '@nestjs/graphql';
import { graphql } from 'graphql';
import { ApiKeyGuard, RequireApiKey, SkipApiKey } from '@keyward/nest';
import { SchemaDriver, startApp } from '../support/host';

const Private = () => RequireApiKey({ type: 'PRIVATE' });
const Scoped = () => RequireApiKey({ scopes: ['a'] });

/** Replaces the method and keeps none of its metadata, as a careless tracing decorator does. */
const Traced = (): MethodDecorator => (_target, _name, descriptor: PropertyDescriptor) => {
  const { value } = descriptor;
  descriptor.value = () => value();
};

/** A class with these decorators, and a method `run` with those, if any are given. */
function classWith(onClass: any[], onMethod?: any[], Base: any = class {}) {
  class Orders extends Base {}
  if (onMethod) {
    const descriptor = { value: () => 1, configurable: true };
    const decorated = Reflect.decorate(onMethod, Orders.prototype, 'run', descriptor);
    Object.defineProperty(Orders.prototype, 'run', decorated);
  }
  return Reflect.decorate(onClass, Orders) as any;
}

describe("a route's requirements", () => {
  const BOTH = '401 401 403 200';
  const OPEN = '200 200 200 200';
  const CASES: [string, string, any][] = [
    ['two on a method', BOTH, classWith([], [Get(), Private(), Scoped()])],
    ['two on a method, the other way round', BOTH, classWith([], [Get(), Scoped(), Private()])],
    ['two on a class', BOTH, classWith([Scoped(), Private()], [Get()])],
    ['a class and its base', BOTH, classWith([Scoped()], [Get()], classWith([Private()]))],
    [
      'a base of a base',
      BOTH,
      classWith([Scoped()], [Get()], classWith([], undefined, classWith([Private()]))),
    ],
    ['an inherited method', BOTH, classWith([Scoped()], undefined, classWith([], [Get(), Private()]))],
    ['an overridden method', BOTH, classWith([], [Get(), Scoped()], classWith([], [Get(), Private()]))],
    ['a method that is wrapped', BOTH, classWith([Scoped()], [Get(), Traced(), Private()])],
    ['a method of an open class', BOTH, classWith([SkipApiKey()], [Get(), Private(), Scoped()])],
    ['the base of an open class', BOTH, classWith([SkipApiKey()], [Get()], classWith([Private(), Scoped()]))],
    [
      'a subclass over an open method',
      BOTH,
      classWith([Private(), Scoped()], undefined, classWith([], [Get(), SkipApiKey()])),
    ],
    [
      'an override of an open method',
      '403 403 403 403',
      classWith([], [Get()], classWith([], [Get(), SkipApiKey()])),
    ],
    ['an open method of a closed class', OPEN, classWith([Private()], [Get(), SkipApiKey()])],
    ['an open class', OPEN, classWith([SkipApiKey()], [Get()])],
  ];
  let host: Awaited<ReturnType<typeof startApp>>;
  let callers: Record<string, string>[];

  beforeAll(async () => {
    const controllers = CASES.map(([, , owner], n) =>
      Reflect.decorate([Controller(`r${n}`), UseGuards(ApiKeyGuard)], owner),
    );
    host = await startApp({
      controllers: [...controllers, classWith([Controller('bare')], [Get(), Private()])],
    });
    callers = [
      {},
      await host.keyWith('PUBLIC', ['a']),
      await host.keyWith('PRIVATE', []),
      await host.keyWith('PRIVATE', ['a']),
    ];
  });

  it.each(CASES.map(([name, expected], n) => [name, expected, n] as const))(
    'on %s give %s to nobody, a public key, a private key with no scope and one with it',
    async (_name, expected, n) => {
      const replies = await Promise.all(callers.map((headers) => host.call(`GET /r${n}`, headers)));
      expect(replies.map(({ status }) => status).join(' ')).toBe(expected);
    },
  );

  it('cannot contradict each other, or sit on a property', () => {
    expect(() => classWith([], [SkipApiKey(), Private()])).toThrow('Remove one');
    expect(() => classWith([Private(), SkipApiKey()])).toThrow('Remove one');
    expect(() => (Private() as any)({}, 'total')).toThrow('total is neither');
  });

  it('are named in a warning where no guard enforces them', () => {
    expect(host.logged.join()).toContain('ApiKeyGuard, which is not on Orders.run. Add');
  });

  it('refuse a message, which has no headers, unless its handler is open', async () => {
    const ask = (owner: any) => {
      const context = new ExecutionContextHost([{}], owner, owner.prototype.run);
      context.setType('rpc');
      return host.app.get(ApiKeyGuard).canActivate(context);
    };
    expect([await ask(classWith([], [SkipApiKey()])), await ask(classWith([], [Private()]))]).toEqual([
      true,
      false,
    ]);
  });
});

describe('a field resolver', () => {
  @Resolver()
  class Root {
    @Query('order')
    order() {
      return {};
    }
  }

  function start(onClass: any[], onField: any[], options: (feature: unknown) => object = () => ({})) {
    @Module({
      providers: [Root, classWith([Resolver('Order'), ...onClass], [ResolveField('run'), ...onField])],
    })
    class Inner {}
    @Module({ imports: [Inner] })
    class Feature {}
    const typeDefs = 'type Query { order: Order } type Order { run: Int }';
    return startApp({
      imports: [Feature, GraphQLModule.forRoot({ driver: SchemaDriver, typeDefs, ...options(Feature) })],
    });
  }

  it.each([
    ['a requirement of its own', [], [UseGuards(ApiKeyGuard), Private()], undefined],
    ["its class's requirement", [UseGuards(ApiKeyGuard), Private()], [], undefined],
    ['only the guard', [], [UseGuards(ApiKeyGuard)], undefined],
    [
      'a requirement, under an included module',
      [],
      [Private()],
      (feature: unknown) => ({ include: [feature] }),
    ],
  ])('with %s stops the app, where Nest would skip its guard', async (_name, onClass, onField, options) => {
    await expect(start(onClass, onField, options)).rejects.toThrow(/Orders\.run.*fieldResolverEnhancers/);
  });

  it.each([
    ['is guarded once Nest is told to', [], ['guards'], null],
    ['can be marked as open', [SkipApiKey()], [], 1],
  ])('%s', async (_name, onField, fieldResolverEnhancers, forPublicKey) => {
    const host = await start([UseGuards(ApiKeyGuard), Private()], onField, () => ({
      fieldResolverEnhancers,
    }));
    const read = async (type: 'PUBLIC' | 'PRIVATE') => {
      const { data }: any = await graphql({
        schema: host.app.get(GraphQLSchemaHost).schema,
        source: '{ order { run } }',
        contextValue: { req: { headers: await host.keyWith(type) } },
      });
      return data.order.run;
    };
    expect([await read('PUBLIC'), await read('PRIVATE')]).toEqual([forPublicKey, 1]);
  });
});
