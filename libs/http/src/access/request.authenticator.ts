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
import { BearerError } from '../errors/error.reply';
import { headerList } from '../platform';
import type { KeyAccess } from './access.metadata';
import {
  decodeHeader,
  type Login,
  malformedAuthorization,
  parseAuthorization,
  readCredentials,
} from './credentials';
import { isCrossSiteChange } from './cross-site';

export type Decision = TenantIdentity | KeywardError;
export type Policy = Pick<KeyAccess, 'privateOnly' | 'scopes'>;

const INVALID = credentialInvalid();
const INVALID_BEARER = new BearerError(INVALID.code, INVALID.message);
const MISSING = new KeywardError(
  'credential_missing',
  'No credential for this call came with it. Send one in Authorization, or a public key in X-Unomi-Api-Key where public keys are allowed.',
);

const NOT_A_LOGIN = new KeywardError(
  'credential_invalid',
  'Authorization must have the scheme "Basic", a space, and the base64 of the administrator\'s name, a colon and the password.',
);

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

  /** What a GraphQL subscription has for a request may lack both parts. */
  addressOf({ socket, headers }: Partial<IncomingMessage>): string | undefined {
    return clientAddress(
      socket?.remoteAddress,
      headers?.['x-forwarded-for']?.toString(),
      this.trustedProxies,
    );
  }

  /** A valid public key wins where public keys are allowed, and is ignored elsewhere. */
  async checkKey(request: IncomingMessage, policy: Policy): Promise<Decision> {
    const credentials = readCredentials(headerList(request));
    if (credentials instanceof KeywardError) return credentials;
    const { authorization, publicKey } = credentials;
    const demand = { scopes: policy.scopes, address: () => this.addressOf(request) };
    if (publicKey !== undefined && !policy.privateOnly) {
      const key = decodeHeader(publicKey);
      const decision = decisionOf(await this.keys.check(key, undefined, { ...demand, type: 'PUBLIC' }));
      if (authorization === undefined || !isUnauthenticated(decision)) return decision;
    }
    if (authorization === undefined) return publicKey === undefined ? MISSING : INVALID;
    const login = parseAuthorization(authorization);
    if (!login) return malformedAuthorization(authorization);
    const type = policy.privateOnly || login.user !== undefined ? 'PRIVATE' : undefined;
    const decision = decisionOf(await this.keys.check(login.secret, login.user, { type, ...demand }));
    return login.user === undefined && isUnauthenticated(decision) ? INVALID_BEARER : decision;
  }

  /** Whether a Basic login came that has the administrator's name. It may still be a tenant of that name. */
  namesAdministrator(request: IncomingMessage): boolean {
    return this.basicLogin(request)?.user === this.administrator.name;
  }

  /** Gives the administrator's name. One request is one guess, however many GraphQL fields it has. */
  async checkAdministrator(request: IncomingMessage): Promise<string> {
    const credentials = readCredentials(headerList(request));
    if (credentials instanceof KeywardError) throw credentials;
    const login = this.basicLogin(request);
    if (login?.user === undefined) {
      const { authorization, publicKey } = credentials;
      if (authorization !== undefined && !parseAuthorization(authorization)) throw NOT_A_LOGIN;
      throw (authorization ?? publicKey) ? INVALID : MISSING;
    }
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
}
