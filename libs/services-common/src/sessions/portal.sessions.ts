import { randomUUID } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import {
  Clock,
  credentialInvalid,
  decodeTenant,
  HOUR_MS,
  type PortalCaller,
  standingOf,
  type Tenant,
} from '@keyward/api';
import { AdministratorAuthenticator } from '../access/administrator.authenticator';
import { TenantCache } from '../checking/tenant.cache';
import { OperatorAuthenticator } from '../operators/operator.authenticator';
import { TenantRepository } from '../tenants/tenant.repository';
import { type Ticket, type TicketKind, TicketStore } from './ticket.store';

const LINK_LIFE_MS = 15 * 60_000;
const SESSION_LIFE_MS = HOUR_MS;

/** What a link grants. */
export interface PortalGrant extends Pick<PortalCaller, 'tenantId' | 'standing' | 'scopes'> {
  user: string;
  returnUrl?: string;
  /** The operator that made the link, with whose key it ends. */
  operatorId?: string;
}

interface PortalTicket extends Ticket, PortalGrant {
  /** Not a secret. A page sends it along, so that it never acts on a session which another tab has begun since. */
  id: string;
  /** Set if the administrator's password made the link, which then ends with that. */
  seal?: string;
}

/** What a session needs of its tenant. */
interface TenantFacts extends Pick<Tenant, 'name' | 'rateLimit' | 'accountId'> {
  standing: string;
}

export interface PortalSession extends PortalTicket {
  caller: PortalCaller;
  tenant: TenantFacts;
}

/** The one-use links to the portal, and the sessions that they are swapped for. */
@Injectable()
export class PortalSessions {
  /** The cache has a new token for each revision of a tenant, so these go when they are out of date. */
  private readonly facts = new WeakMap<object, TenantFacts>();

  constructor(
    @Inject(Clock) private readonly clock: Clock,
    private readonly tickets: TicketStore,
    private readonly tenants: TenantRepository,
    private readonly cache: TenantCache,
    private readonly operators: OperatorAuthenticator,
    private readonly administrator: AdministratorAuthenticator,
  ) {}

  /** @param login that of the administrator, if a password was used */
  async link(grant: PortalGrant, login: string | undefined): Promise<{ code: string; expiresAt: number }> {
    const expiresAt = this.clock.now() + LINK_LIFE_MS;
    const code = await this.issue('link', { ...grant, id: randomUUID(), expiresAt }, login);
    return { code, expiresAt };
  }

  /** @throws KeywardError `credential_invalid`, the same for a used, an expired and an unknown code */
  async begin(code: string, address: string | undefined): Promise<PortalSession & { token: string }> {
    const link = await this.tickets.take<PortalTicket>('link', code);
    const ticket = link && { ...link, expiresAt: this.clock.now() + SESSION_LIFE_MS };
    const login = await this.loginBehind(code, ticket);
    const session = await this.admit(ticket, address);
    return { ...session, token: await this.issue('portal', ticket!, login) };
  }

  /** @throws KeywardError `credential_invalid` */
  async check(token: string | undefined, address: string | undefined): Promise<PortalSession> {
    const ticket = await this.tickets.read<PortalTicket>('portal', token);
    await this.loginBehind(token!, ticket);
    return this.admit(ticket, address);
  }

  private issue(kind: TicketKind, ticket: PortalTicket, login: string | undefined): Promise<string> {
    return this.tickets.issue(kind, (token) => ({
      ...ticket,
      seal: login && this.administrator.seal(token, login),
    }));
  }

  /** @throws KeywardError `credential_invalid` if the password that made the link has changed */
  private async loginBehind(token: string, ticket: PortalTicket | undefined): Promise<string | undefined> {
    return ticket?.seal && this.administrator.unseal(token, ticket.seal);
  }

  private async admit(ticket: PortalTicket | undefined, address: string | undefined): Promise<PortalSession> {
    const tenant = ticket && (await this.activeTenant(ticket.tenantId));
    if (!tenant || tenant.standing !== ticket.standing) throw credentialInvalid();
    const { tenantId, standing, scopes, user: name, operatorId } = ticket;
    if (operatorId) await this.operators.recheck(operatorId);
    return {
      ...ticket,
      tenant,
      caller: { kind: 'portal', via: 'portal', address, name, tenantId, standing, scopes },
    };
  }

  /**
   * This comes before the tenant's budget, so it must cost little however large the tenant is: only its revision is
   * asked for, unless that has changed. It also puts the tenant in the cache, by which the budget prices the call.
   */
  private async activeTenant(id: string): Promise<TenantFacts | undefined> {
    const cached = await this.cache.reload(id, this.clock.elapsed(), 'known');
    if (!cached?.isActive) return undefined;
    if (!this.facts.has(cached.token)) {
      const stored = await this.tenants.find(id);
      if (!stored) return undefined;
      const tenant = decodeTenant(id, stored.source);
      const { name, rateLimit, accountId } = tenant;
      this.facts.set(cached.token, { name, rateLimit, accountId, standing: standingOf(tenant) });
    }
    return this.facts.get(cached.token);
  }
}
