import { All, Get, Param, Post, Req, Res } from '@nestjs/common';
import { type Caller, credentialInvalid, type TenantIdentity } from '@keyward/api';
import {
  AdministratorAccess,
  CurrentCaller,
  CurrentTenant,
  JsonBody,
  KeywardController,
  nodeRequest,
  OpenAccess,
  Operation,
  type PlatformReply,
  type PlatformRequest,
  takeResponse,
  TenantAccess,
  TypedQuery,
} from '@keyward/http';
import {
  ApiKeyService,
  leakedKeyInput,
  type LeakedKeyInput,
  LeakedKeyService,
  validationInput,
  type ValidationInput,
} from '@keyward/services';
import { VERIFY_ROUTE } from '../fastify.routes';
import { EXAMPLE_KEY } from '../openapi/examples';
import { VERIFY_PATH } from '../proxy/policy';
import { ProxyEndpoint } from '../proxy/proxy.endpoint';

/** The routes to which a key is presented. */
@KeywardController('cxs')
export class ChecksController {
  constructor(
    private readonly keys: ApiKeyService,
    private readonly leaks: LeakedKeyService,
    private readonly proxy: ProxyEndpoint,
  ) {}

  @Get('tenant')
  @TenantAccess()
  @Operation({
    summary: 'Ask who is calling',
    description: 'The administrator gets `tenantId` alone.',
    returns: 'TenantIdentity',
  })
  identify(@CurrentTenant() identity: TenantIdentity): TenantIdentity {
    return identity;
  }

  @Post('tenants/:tenantId/apikeys/validate')
  @AdministratorAccess()
  @Operation({
    summary: 'Validate a key',
    description: 'An empty 200 for a live key of that tenant, if the tenant is active. Otherwise 401.',
    body: [validationInput, { key: EXAMPLE_KEY, type: 'PRIVATE' }],
  })
  async validate(@Param('tenantId') tenantId: string, @JsonBody() input: ValidationInput): Promise<void> {
    if (!(await this.keys.validate(tenantId, input))) throw credentialInvalid();
  }

  @Get('tenants/:tenantId/apikeys/validate')
  @AdministratorAccess()
  @Operation({
    summary: 'Validate a key in the query',
    description: "For Unomi's clients. Prefer POST, since URLs end up in logs.",
    query: validationInput,
  })
  validateInQuery(@Param('tenantId') tenantId: string, @TypedQuery() input: ValidationInput): Promise<void> {
    return this.validate(tenantId, input);
  }

  @Post('apikeys/revoke')
  @OpenAccess()
  @Operation({
    summary: 'End a leaked private key',
    description: 'Anyone who has the key can. The reply is the same whether or not it matched.',
    body: [leakedKeyInput, { key: EXAMPLE_KEY }],
    status: 202,
    errors: ['rate_limited', 'store_read_only', 'store_unavailable', 'server_busy'],
  })
  async revokeLeaked(@JsonBody() input: LeakedKeyInput, @CurrentCaller() caller: Caller): Promise<void> {
    await this.leaks.revoke(input, caller);
  }

  /** Open to the guard, since the policy is in the path. Keyward's own server answers it ahead of Express. */
  @All(VERIFY_ROUTE)
  @OpenAccess()
  @Operation({
    summary: 'Check a key for a reverse proxy',
    description: 'Any method works, and whatever follows the policy is ignored.',
    checksKey: true,
    headers: ['X-Keyward-Tenant', 'X-Keyward-Key-Id', 'X-Keyward-Key-Type', 'X-Keyward-Scopes'],
    errors: ['policy_invalid'],
  })
  verify(@Req() request: PlatformRequest, @Res() reply: PlatformReply): Promise<void> {
    const { originalUrl: url } = request;
    // A host app may have put a prefix before the path.
    const start = url.toLowerCase().indexOf(VERIFY_PATH);
    return this.proxy.handle(nodeRequest(request), takeResponse(reply), url.slice(Math.max(0, start)));
  }
}
