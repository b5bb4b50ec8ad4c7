import type { IncomingMessage } from 'node:http';
import { Inject, Injectable } from '@nestjs/common';
import { credentialInvalid, KeywardError, Settings, type TenantIdentity } from '@keyward/api';
import {
  type AddressRange,
  AdministratorAuthenticator,
  ApiKeyAuthenticator,
  clientAddress,
  errorFor,
  parseRanges,
  type Verdict,
} from '@keyward/services-common';
import type { KeyAccess } from './access.decorator';
import { decodeHeader, type Login, parseAuthorization, readCredentials } from './credentials';
import { isCrossSiteChange } from './cross-site';

export type Decision = TenantIdentity | KeywardError;
export type Policy = Pick<KeyAccess, 'privateOnly' | 'scopes'>;

const INVALID = credentialInvalid();
const MISSING = new KeywardError(
  'credential_missing',
  'No credential for this call came with it. Send one in Authorization, or a public key in X-Unomi-Api-Key where public keys are allowed.',
);

/** A library's exports are getters, and a call of one on each request shows in the throughput. */
const Refusal = KeywardError;

export function isRefusal(value: object): value is KeywardError {
  return value instanceof Refusal;
}

/** Goes on at once where there is nothing to wait for. */
export function then<Value, Result>(
  value: Value | Promise<Value>,
  next: (value: Value) => Result | Promise<Result>,
): Result | Promise<Result> {
  return value instanceof Promise ? value.then(next) : next(value);
}

function decisionOf(verdict: Verdict): Decision {
  return verdict.outcome === 'accepted' ? verdict.identity : errorFor(verdict);
}

function isUnauthenticated(decision: Decision): decision is KeywardError {
  return decision instanceof KeywardError && decision.kind === 'unauthenticated';
}

/** Takes a request's credentials to the authenticators. */
@Injectable()
export class RequestAuthenticator {
  private readonly trustedProxies: AddressRange[];
  private readonly logins = new WeakMap<IncomingMessage, Promise<void>>();

  constructor(
    @Inject(Settings) settings: Settings,
    private readonly keys: ApiKeyAuthenticator,
    private readonly administrator: AdministratorAuthenticator,
  ) {
    this.trustedProxies = parseRanges(settings.trustedProxies);
  }

  addressOf(request: IncomingMessage): string | undefined {
    return clientAddress(
      request.socket.remoteAddress,
      request.headers['x-forwarded-for']?.toString(),
      this.trustedProxies,
    );
  }

  /** A valid public key wins where public keys are allowed, and is ignored elsewhere. */
  checkKey(request: IncomingMessage, policy: Policy): Decision | Promise<Decision> {
    const credentials = readCredentials(request.rawHeaders);
    if (isRefusal(credentials)) return credentials;
    const { authorization, publicKey } = credentials;
    if (publicKey === undefined || policy.privateOnly) {
      if (authorization !== undefined) return this.checkAuthorization(request, authorization, policy);
      return publicKey === undefined ? MISSING : INVALID;
    }
    const demand = { type: 'PUBLIC', scopes: policy.scopes, address: () => this.addressOf(request) } as const;
    const first = then(this.keys.check(decodeHeader(publicKey), undefined, demand), decisionOf);
    if (authorization === undefined) return first;
    return then(first, (decision) =>
      isUnauthenticated(decision) ? this.checkAuthorization(request, authorization, policy) : decision,
    );
  }

  /** Whether a Basic login came that has the administrator's name. It may still be a tenant of that name. */
  namesAdministrator(request: IncomingMessage): boolean {
    return this.basicLogin(request)?.user === this.administrator.name;
  }

  /** Gives the administrator's name. One request is one guess, however many GraphQL fields it has. */
  async checkAdministrator(request: IncomingMessage): Promise<string> {
    const credentials = readCredentials(request.rawHeaders);
    if (credentials instanceof KeywardError) throw credentials;
    const login = this.basicLogin(request);
    if (login?.user === undefined)
      throw (credentials.authorization ?? credentials.publicKey) ? INVALID : MISSING;
    const check =
      this.logins.get(request) ?? this.administrator.check(login.user, login.secret, this.addressOf(request));
    this.logins.set(request, check);
    await check;
    return login.user;
  }

  refuseCrossSite(request: IncomingMessage): void {
    if (isCrossSiteChange(request) && this.basicLogin(request)) {
      throw new KeywardError(
        'cross_site_request',
        'A page on another site cannot make changes with a Basic login.',
      );
    }
  }

  private basicLogin({ headers }: IncomingMessage): Login | undefined {
    const login = parseAuthorization(headers.authorization ?? '');
    return login?.user === undefined ? undefined : login;
  }

  private checkAuthorization(
    request: IncomingMessage,
    header: string,
    policy: Policy,
  ): Decision | Promise<Decision> {
    const login = parseAuthorization(header);
    if (!login) return INVALID;
    const type = policy.privateOnly || login.user !== undefined ? 'PRIVATE' : undefined;
    const demand = { type, scopes: policy.scopes, address: () => this.addressOf(request) } as const;
    return then(this.keys.check(login.secret, login.user, demand), decisionOf);
  }
}
