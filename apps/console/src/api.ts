import type {
  ApiKeyType,
  ApiKeyView,
  AuditEvent,
  Page,
  RateLimit,
  RevealedKey,
  TenantStatus,
  TenantView,
} from '@keyward/api';

const PAGE_ROWS = '50';
const TIMEOUT_MS = 30_000;

/** Where Keyward's routes start, whatever prefix the console is served under. */
export const BASE_URL = new URL('.', location.href).href;

export interface NewKey {
  name?: string;
  scopes?: string[];
  allowedIPs?: string[];
  rateLimit?: RateLimit;
}

interface Call {
  method?: string;
  query?: Record<string, string | undefined>;
  body?: object;
  headers?: Record<string, string>;
}

/** Keyward's REST API. The password lives in this object and nowhere else, so a reload signs out. */
export class Api {
  readonly #authorization: string;
  onRefused?: () => void;

  constructor(
    readonly user: string,
    password: string,
  ) {
    this.#authorization = `Basic ${btoa(String.fromCharCode(...new TextEncoder().encode(`${user}:${password}`)))}`;
  }

  tenants(prefix: string, after?: string): Promise<Page<TenantView>> {
    return this.page([], { prefix: prefix || undefined, after });
  }

  tenant(id: string): Promise<TenantView> {
    return this.json([id]);
  }

  createTenant(
    requestedId: string,
    name: string | undefined,
  ): Promise<TenantView & { createdKeys: RevealedKey[] }> {
    return this.json([], { method: 'POST', body: { requestedId, name } });
  }

  /** PUT replaces every field, so it sends back a fresh copy, on condition that it is still current. */
  async setStatus(id: string, status: TenantStatus): Promise<void> {
    const current = await this.send([id]);
    const body = { ...((await current.json()) as TenantView), status };
    await this.send([id], {
      method: 'PUT',
      body,
      headers: { 'If-Match': current.headers.get('ETag') ?? '*' },
    });
  }

  async deleteTenant(id: string): Promise<void> {
    await this.send([id], { method: 'DELETE' });
  }

  keys(id: string): Promise<ApiKeyView[]> {
    return this.json([id, 'apikeys']);
  }

  createKey(
    id: string,
    type: ApiKeyType,
    validityDays: string | undefined,
    body: NewKey,
  ): Promise<RevealedKey> {
    return this.json([id, 'apikeys'], {
      method: 'POST',
      query: { type, validityDays, keepExisting: 'true' },
      body,
    });
  }

  rotateKey(id: string, keyId: string, graceSeconds: number): Promise<RevealedKey> {
    return this.json([id, 'apikeys', keyId, 'rotate'], { method: 'POST', body: { graceSeconds } });
  }

  async revokeKey(id: string, keyId: string): Promise<void> {
    await this.send([id, 'apikeys', keyId], { method: 'DELETE' });
  }

  audit(id: string, after?: string): Promise<Page<AuditEvent>> {
    return this.page([id, 'audit'], { after });
  }

  private async page<Item>(path: string[], query: Call['query']): Promise<Page<Item>> {
    const response = await this.send(path, { query: { ...query, limit: PAGE_ROWS } });
    const link = /<(.*)>; rel="next"/.exec(response.headers.get('Link') ?? '')?.[1];
    const next = link && new URL(link, BASE_URL).searchParams.get('after');
    return { items: (await response.json()) as Item[], next: next ?? undefined };
  }

  private async json<Reply>(path: string[], call?: Call): Promise<Reply> {
    return (await (await this.send(path, call)).json()) as Reply;
  }

  private async send(path: string[], { method, query = {}, body, headers }: Call = {}): Promise<Response> {
    const url = new URL(['cxs', 'tenants', ...path].map(encodeURIComponent).join('/'), BASE_URL);
    for (const [name, value] of Object.entries(query))
      if (value !== undefined) url.searchParams.set(name, value);
    const response = await fetch(url, {
      method,
      body: body && JSON.stringify(body),
      headers: {
        Authorization: this.#authorization,
        ...(body && { 'Content-Type': 'application/json' }),
        ...headers,
      },
      // This keeps a 401 from raising the browser's own login box.
      credentials: 'omit',
      signal: AbortSignal.timeout(TIMEOUT_MS),
    }).catch(() => {
      throw new Error('Keyward does not answer. Check the connection, and try again.');
    });
    if (response.ok) return response;
    if (response.status === 401) {
      this.onRefused?.();
      throw new Error('The user name or the password is wrong.');
    }
    const { message } = (await response.json().catch(() => ({}))) as { message?: string };
    throw new Error(message ?? `The server answered with status ${response.status}.`);
  }
}
