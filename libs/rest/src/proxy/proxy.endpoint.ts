import type { IncomingMessage, ServerResponse } from 'node:http';
import { Inject, Injectable } from '@nestjs/common';
import { KeywardError, Log, type TenantIdentity } from '@keyward/api';
import { hasEveryScope, SCOPE_FORM } from '@keyward/services-common';
import { type Decision, type Policy, RequestAuthenticator } from '../access/request.authenticator';
import { sendError, toKeywardError } from '../errors/error.reply';
import { parsePolicy } from './policy';

const BAD_POLICY = new KeywardError(
  'policy_invalid',
  `The policy must be "any" or "private", and then ",scope" for each scope, unescaped. A scope is ${SCOPE_FORM}.`,
);

/** An id from an old store may be any text. */
function headerSafe(id: string): string {
  return /^[\w.-]*$/.test(id) ? id : encodeURIComponent(Buffer.from(id).toString());
}

function scopesHeader(identity: TenantIdentity): string {
  return hasEveryScope(identity) ? '*' : identity.scopes?.join() || '-';
}

/** Answers a reverse proxy's question with bare Node, so that it can be mounted ahead of Express. */
@Injectable()
export class ProxyEndpoint {
  /** A proxy asks under the same URL again and again. */
  private lastUrl?: string;
  private lastPolicy?: Policy;

  constructor(
    @Inject(Log) private readonly log: Log,
    private readonly requests: RequestAuthenticator,
  ) {}

  handle(request: IncomingMessage, response: ServerResponse, url: string): void {
    try {
      if (url !== this.lastUrl) this.lastPolicy = parsePolicy((this.lastUrl = url));
      const decision = this.lastPolicy ? this.requests.checkKey(request, this.lastPolicy) : BAD_POLICY;
      if (!(decision instanceof Promise)) return reply(response, decision);
      decision.then((late) => reply(response, late)).catch((error: unknown) => this.fail(response, error));
    } catch (error) {
      this.fail(response, error);
    }
  }

  private fail(response: ServerResponse, error: unknown): void {
    const failure = toKeywardError(error, this.log);
    if (response.headersSent) response.destroy();
    else reply(response, failure);
  }
}

function reply(response: ServerResponse, decision: Decision): void {
  // nginx drops the body of this reply, so the code comes in a header too.
  if (decision instanceof KeywardError)
    return sendError(response, decision, { 'X-Keyward-Error': decision.code });
  response.writeHead(200, {
    'X-Keyward-Tenant': headerSafe(decision.tenantId),
    'X-Keyward-Key-Id': headerSafe(decision.keyId),
    'X-Keyward-Key-Type': decision.keyType,
    'X-Keyward-Scopes': scopesHeader(decision),
    'Cache-Control': 'no-store',
    'Content-Length': '0',
  });
  response.end();
}
