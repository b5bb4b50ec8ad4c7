import { Agent } from 'node:http';
import request from 'supertest';
import { defer } from './cleanup';

export const PASSWORD = 'the password: für tests';

export type Headers = Record<string, string | string[]>;

export const basic = (user: string, secret: string) => ({
  Authorization: `Basic ${Buffer.from(`${user}:${secret}`).toString('base64')}`,
});
export const bearer = (key: string) => ({ Authorization: `Bearer ${key}` });
export const publicHeader = (key: string) => ({ 'X-Unomi-Api-Key': key });
export const ADMIN = basic('admin', PASSWORD);

/** A reply in brief, such as `401 credential_invalid`. */
export const brief = ({ status, body }: { status: number; body: any }) =>
  status < 400 ? String(status) : `${status} ${body.code}`;

export const times = <Result>(amount: number, make: (position: number) => Promise<Result>) =>
  Promise.all(Array.from({ length: amount }, (_, position) => make(position)));

export function tally(values: unknown[]) {
  const counts: Record<string, number> = {};
  for (const value of values) counts[String(value)] = (counts[String(value)] ?? 0) + 1;
  return counts;
}

/** Calls a running Keyward. */
export class Client {
  private readonly agent = new Agent({ keepAlive: true });

  constructor(readonly url: string) {
    defer(() => this.agent.destroy());
  }

  /** `route` is a method and a path, such as `GET /cxs/tenant`. A body that is text goes as it is. */
  async call(route: string, headers: Headers = {}, body?: object | string) {
    const [method, path] = route.split(' ');
    const call = (request(this.url) as any)[method!.toLowerCase()](path).agent(this.agent);
    if (body !== undefined) call.type('json');
    return (await call.set(headers).send(body)) as request.Response;
  }

  admin(route: string, body?: object | string, headers: Headers = {}) {
    return this.call(route, { ...ADMIN, ...headers }, body);
  }

  /** The body of a call that must succeed. */
  async ok(route: string, body?: object, headers: Headers = ADMIN) {
    const reply = await this.call(route, headers, body);
    if (reply.status >= 300) throw new Error(`${route}: ${reply.status} ${reply.text}`);
    return reply.body;
  }

  graphql(query: string, headers: Headers = ADMIN, variables?: object) {
    return this.call('POST /graphql', headers, { query, variables });
  }

  async createTenant(id = 'acme', fields = {}) {
    const { createdKeys } = await this.ok('POST /cxs/tenants', { requestedId: id, ...fields });
    const [publicKey, privateKey] = createdKeys.map(keyOf);
    return { id, publicKey, privateKey };
  }

  async addKey(tenantId: string, fields: object = {}, type = 'PRIVATE') {
    return keyOf(
      await this.ok(`POST /cxs/tenants/${tenantId}/apikeys?type=${type}&keepExisting=true`, fields),
    );
  }

  /** The status that the guarded route gives a key, or some headers. */
  async check(credential: string | { key: string } | Headers) {
    const key = typeof credential === 'string' ? credential : (credential.key as string | undefined);
    return (await this.call('GET /cxs/tenant', key === undefined ? (credential as Headers) : bearer(key)))
      .status;
  }

  checkAll(credentials: Parameters<Client['check']>[0][]) {
    return Promise.all(credentials.map((credential) => this.check(credential)));
  }

  async metric(name: string) {
    const { text } = await this.admin('GET /metrics');
    return Number(
      text
        .split('\n')
        .find((line) => line.startsWith(`${name} `))!
        .slice(name.length),
    );
  }

  derivations() {
    return this.metric('keyward_pbkdf2_derivations_total');
  }
}

export function keyOf({ apiKey, key }: any): { id: string; key: string } {
  return { id: apiKey.itemId, key };
}
