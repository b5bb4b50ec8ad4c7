import type { IncomingMessage, ServerResponse } from 'node:http';
import { Inject, Injectable } from '@nestjs/common';
import { KeywardError, Log, type TenantIdentity } from '@keyward/api';
import { hasEveryScope, Metrics, SCOPE_FORM } from '@keyward/services-common';
import { type Decision, isRefusal, type Policy, RequestAuthenticator } from '../access/request.authenticator';
import { atEndOfTurn } from '../access/turn';
import { sendError, toKeywardError } from '../errors/error.reply';
import { parsePolicy } from './policy';

/** Node stops reading from a client that pipelines only once its replies pile up, so they must not wait long. */
const MOST_WAITING = 64;
const BAD_POLICY = new KeywardError(
  'policy_invalid',
  `The policy must be "any" or "private", and then ",scope" for each scope, unescaped. A scope is ${SCOPE_FORM}.`,
);

interface Question {
  request: IncomingMessage;
  response: ServerResponse;
  url: string;
}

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
  private waiting: Question[] = [];
  /** A proxy asks under the same URL again and again. */
  private lastUrl?: string;
  private lastPolicy?: Policy;

  constructor(
    @Inject(Log) private readonly log: Log,
    private readonly requests: RequestAuthenticator,
    private readonly metrics: Metrics,
  ) {}

  /**
   * Answers at the end of this turn of the event loop, with the other requests that came in it. Reading them all,
   * checking them all and then replying to all keeps each step in the CPU's caches, and wakes the proxy less often.
   */
  handle(request: IncomingMessage, response: ServerResponse, url: string): void {
    const count = this.waiting.push({ request, response, url });
    if (count === 1) atEndOfTurn(() => this.answerWaiting());
    else if (count === MOST_WAITING) this.answerWaiting();
  }

  private answerWaiting(): void {
    const questions = this.waiting;
    this.waiting = [];
    const decisions = questions.map((question) => this.decide(question));
    questions.forEach(({ response }, position) => {
      const decision = decisions[position]!;
      if (decision instanceof Promise) void decision.then((late) => this.reply(response, late));
      else this.reply(response, decision);
    });
  }

  /** Never fails, so that one request cannot cost the others their replies. */
  private decide({ request, url }: Question): Decision | Promise<Decision> {
    try {
      if (url !== this.lastUrl) this.lastPolicy = parsePolicy((this.lastUrl = url));
      const decision = this.lastPolicy ? this.requests.checkKey(request, this.lastPolicy) : BAD_POLICY;
      if (!(decision instanceof Promise)) return decision;
      return decision.catch((error: unknown) => toKeywardError(error, this.log));
    } catch (error) {
      return toKeywardError(error, this.log);
    }
  }

  private reply(response: ServerResponse, decision: Decision): void {
    try {
      if (isRefusal(decision)) this.refuse(response, decision);
      else accept(response, decision);
    } catch (error) {
      this.metrics.countProxyRefusal(toKeywardError(error, this.log).code);
      response.destroy();
    }
  }

  private refuse(response: ServerResponse, error: KeywardError): void {
    // nginx drops the body of this reply, so the code comes in a header too.
    sendError(response, error, { 'X-Keyward-Error': error.code });
    this.metrics.countProxyRefusal(error.code);
  }
}

function accept(response: ServerResponse, identity: TenantIdentity): void {
  response.writeHead(200, {
    'X-Keyward-Tenant': headerSafe(identity.tenantId),
    'X-Keyward-Key-Id': headerSafe(identity.keyId),
    'X-Keyward-Key-Type': identity.keyType,
    'X-Keyward-Scopes': scopesHeader(identity),
    'Cache-Control': 'no-store',
    'Content-Length': '0',
  });
  response.end();
}
