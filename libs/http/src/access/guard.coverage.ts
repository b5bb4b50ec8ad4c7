import { Inject, Injectable, type OnModuleInit, type Type } from '@nestjs/common';
import { ApplicationConfig, MetadataScanner, ModulesContainer } from '@nestjs/core';
import { Log } from '@keyward/api';
import { accessOf } from './access.metadata';
import { ApiKeyGuard } from './api-key.guard';

/** Nest's names for its metadata. They are spelled out because an app need not have `@nestjs/graphql`. */
const NEST = {
  guards: '__guards__',
  httpMethod: 'method',
  resolverType: 'graphql:resolver_type',
  field: 'graphql:resolve_property',
  reference: 'graphql:resolve_reference',
  graphQlOptions: 'GqlModuleOptions',
};
const ROOT_TYPES: unknown[] = ['Query', 'Mutation', 'Subscription'];

type NestModule = NonNullable<ReturnType<ModulesContainer['get']>>;

interface GraphQlOptions {
  include?: unknown[];
  fieldResolverEnhancers?: string[];
}

interface Handler {
  module: NestModule;
  owner: Type<object>;
  method: object;
  name: string;
}

const read = (key: string, target: object): unknown => Reflect.getMetadata(key, target);
const guardsOn = (target: object): unknown[] => (read(NEST.guards, target) as unknown[] | undefined) ?? [];
const namesOf = (handlers: Handler[]): string =>
  [...new Set(handlers.map(({ owner, name }) => `${owner.name}.${name}`))].join(', ');

function isApiKeyGuard(guard: unknown): boolean {
  const instance: unknown = typeof guard === 'function' ? guard.prototype : guard;
  return guard === ApiKeyGuard || instance instanceof ApiKeyGuard;
}

function isField({ owner, method, name }: Handler): boolean {
  const parent = read(NEST.resolverType, method) ?? read(NEST.resolverType, owner);
  const isResolver = Boolean(read(NEST.field, method) ?? read(NEST.reference, method));
  return isResolver && !ROOT_TYPES.includes(parent) && name !== '__resolveType';
}

function handlersOf(module: NestModule): Handler[] {
  return [...module.controllers.values(), ...module.providers.values()].flatMap(({ instance }) => {
    if (typeof instance !== 'object' || instance === null) return [];
    const prototype = Object.getPrototypeOf(instance) as Record<string, object> | null;
    if (!prototype) return [];
    const owner = prototype.constructor as Type<object>;
    return new MetadataScanner()
      .getAllMethodNames(prototype)
      .map((name) => ({ module, owner, name, method: prototype[name]! }))
      .filter(({ method }) =>
        [NEST.httpMethod, NEST.resolverType, NEST.field, NEST.reference].some(
          (key) => read(key, method) !== undefined,
        ),
      );
  });
}

/** Looks, as the app starts, for a `@RequireApiKey()` that no guard would enforce. */
@Injectable()
export class GuardCoverage implements OnModuleInit {
  constructor(
    @Inject(Log) private readonly log: Log,
    private readonly modules: ModulesContainer,
    private readonly config: ApplicationConfig,
  ) {}

  onModuleInit(): void {
    const handlers = [...this.modules.values()].flatMap(handlersOf);
    const skipped = handlers.filter((handler) => this.isSkippedField(handler));
    if (skipped.length > 0) {
      throw new Error(
        `Nest runs no guard on a field resolver by default, so no key would be checked for ${namesOf(skipped)}. ` +
          "Add fieldResolverEnhancers: ['guards'] to GraphQLModule's options, or put @SkipApiKey() on a field that needs no check of its own.",
      );
    }
    // Only a warning, since one of the app's own guards may call ours.
    const unguarded = handlers.filter((handler) => this.isUnguarded(handler));
    if (unguarded.length > 0) {
      this.log.warn(
        {},
        `@RequireApiKey() checks nothing without ApiKeyGuard, which is not on ${namesOf(unguarded)}. Add @UseGuards(ApiKeyGuard), or make it the global guard`,
      );
    }
  }

  private isSkippedField(handler: Handler): boolean {
    if (!isField(handler)) return false;
    const access = accessOf(handler.owner, handler.method);
    const wantsCheck = access ? access.kind !== 'open' : guardsOn(handler.method).some(isApiKeyGuard);
    return (
      wantsCheck &&
      this.schemasWith(handler.module).some((options) => !options.fieldResolverEnhancers?.includes('guards'))
    );
  }

  private isUnguarded({ owner, method }: Handler): boolean {
    const guards = [
      ...guardsOn(method),
      ...guardsOn(owner),
      ...this.config.getGlobalGuards(),
      ...this.config.getGlobalRequestGuards().map(({ metatype }) => metatype),
    ];
    return accessOf(owner, method)?.kind === 'key' && !guards.some(isApiKeyGuard);
  }

  /** The options of each `GraphQLModule` that serves a module's resolvers. `include` takes in imports too. */
  private schemasWith(module: NestModule): GraphQlOptions[] {
    const modules = [...this.modules.values()];
    return modules
      .flatMap(({ providers }) => (providers.get(NEST.graphQlOptions)?.instance as GraphQlOptions) ?? [])
      .filter(({ include }) => {
        if (!include?.length) return true;
        const served = new Set(modules.filter(({ metatype }) => include.includes(metatype)));
        for (const { imports } of served) imports.forEach((imported) => served.add(imported));
        return served.has(module);
      });
  }
}
