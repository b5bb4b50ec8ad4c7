import type { IncomingMessage } from 'node:http';
import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { KeywardError } from '@keyward/api';
import { TenantRepository } from '@keyward/services-common';
import { ApiException, errorHeaders } from '../errors/error.reply';
import { headerValues, type PlatformReply } from '../platform';
import { type Access, accessOf, type KeyAccess } from './access.metadata';
import { type Grant, grantOf, isGraphQl, namedTenant, recordGrant, requestOf } from './grant';
import { type Decision, RequestAuthenticator } from './request.authenticator';
import { Turn } from './turn';

const UNDECLARED = new KeywardError(
  'access_undeclared',
  'This route does not say who may call it, so nobody may. Give it @RequireApiKey(), or @SkipApiKey() to open it.',
);

/**
 * Lets a call through if it has a key that meets the route's `@RequireApiKey()`. A route with none is refused,
 * unless it has `@SkipApiKey()`. It works on controllers and on GraphQL resolvers whose context has the request as `req`.
 */
@Injectable()
export class ApiKeyGuard implements CanActivate {
  private readonly declared = new Map<object, Map<object, Access | undefined>>();
  private readonly turn = new Turn();

  constructor(
    private readonly requests: RequestAuthenticator,
    private readonly tenants: TenantRepository,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const request = requestOf(context);
    // A message or a socket's event has no headers to check.
    if (!request) return this.accessOf(context)?.kind === 'open';
    // Bound both globally and on a controller, it must not count a call twice against a rate limit.
    if (grantOf(context)) return true;
    const access = this.accessOf(context);
    if (!access) return refuse(context, UNDECLARED);
    try {
      const admit =
        access.kind === 'key'
          ? this.admitKey(context, request, access)
          : this.admitToOwnRoute(context, request, access);
      return recordGrant(context, await admit);
    } catch (error) {
      return refuse(context, error);
    }
  }

  private async admitKey(
    context: ExecutionContext,
    request: IncomingMessage,
    access: KeyAccess,
  ): Promise<Grant> {
    // A GraphQL request's fields are not held up, which would split the batches of their data loaders.
    if (!isGraphQl(context)) await this.turn.join();
    const decision = await this.requests.checkKey(request, access);
    if (decision instanceof KeywardError) throw decision;
    return { identity: decision };
  }

  private accessOf(context: ExecutionContext): Access | undefined {
    const owner = context.getClass();
    const handler = context.getHandler();
    let handlers = this.declared.get(owner);
    if (!handlers) this.declared.set(owner, (handlers = new Map<object, Access | undefined>()));
    let access = handlers.get(handler);
    if (!access) handlers.set(handler, (access = accessOf(owner, handler)));
    return access;
  }

  private async admitToOwnRoute(
    context: ExecutionContext,
    request: IncomingMessage,
    access: Access,
  ): Promise<Grant> {
    const origin = {
      via: isGraphQl(context) ? 'graphql' : 'rest',
      address: this.requests.addressOf(request),
    } as const;
    if (access.kind === 'open') return { caller: { kind: 'anonymous', ...origin } };
    this.requests.refuseCrossSite(request);
    const identity =
      access.kind === 'administrator' ? undefined : await this.keyUnlessAdministrator(request, access);
    if (identity) {
      const { tenantId, keyId } = identity;
      return { identity, tenantId, caller: { kind: 'key', tenantId, keyId, ...origin } };
    }
    const name = await this.requests.checkAdministrator(request);
    const needsHeader = access.kind !== 'administrator' && namedTenant(context) === undefined;
    const tenantId = needsHeader ? await this.tenantInHeader(request) : undefined;
    return { tenantId, caller: { kind: 'administrator', name, ...origin } };
  }

  /** A tenant may have the administrator's name, so the login is tried as a key first. */
  private async keyUnlessAdministrator(
    request: IncomingMessage,
    access: KeyAccess,
  ): Promise<Grant['identity']> {
    const decision: Decision = await this.requests.checkKey(request, access);
    if (!(decision instanceof KeywardError)) return decision;
    if (decision.kind === 'unauthenticated' && this.requests.namesAdministrator(request)) return undefined;
    throw decision;
  }

  private async tenantInHeader(request: IncomingMessage): Promise<string> {
    const [tenantId, second] = headerValues(request, 'x-unomi-tenant-id');
    if (tenantId && second === undefined && (await this.tenants.find(tenantId))) return tenantId;
    throw new KeywardError(
      'tenant_header_invalid',
      'The administrator must name one existing tenant in X-Unomi-Tenant-Id, or in GraphQL with the argument tenantId.',
    );
  }
}

/** Throws what Nest's own filter turns into Keyward's error shape, so a host app needs no filter of ours. */
function refuse(context: ExecutionContext, error: unknown): never {
  if (!(error instanceof KeywardError)) throw error;
  if (!isGraphQl(context)) {
    const reply = context.getArgByIndex<PlatformReply>(1);
    for (const [name, value] of Object.entries(errorHeaders(error))) reply.header(name, value);
  }
  throw new ApiException(error);
}
