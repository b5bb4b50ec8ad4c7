import fc from 'fast-check';
import { storeUnavailable } from '@keyward/api';
import { bearer, brief, type Client } from './client';
import { startRelay } from './relay';
import type { TestServer } from './server';
import { startTcpRelay } from './tcp-relay';

let tenants = 0;

/** A tenant with one private key. Its plan comes before its key, since metering then starts with no wait. */
export async function newCustomer(server: Client, { plan, balance, keyFields, ...fields }: any = {}) {
  const id = fields.requestedId ?? `customer-${++tenants}`;
  const path = `/cxs/tenants/${id}`;
  await server.ok('POST /cxs/tenants', { requestedId: id, createKeys: false, ...fields });
  if (plan ?? balance) await server.ok(`PUT ${path}/credits`, plan ?? {});
  if (balance)
    await server.ok(`POST ${path}/credits/adjustments`, { amount: balance, idempotencyKey: 'opening' });
  return { id, path, key: await server.addKey(id, keyFields) };
}

/** Asks the proxy endpoint, and gives its reply in brief. */
export async function pay(server: Client, { key }: { key: string }, cost = 1) {
  return brief(await server.call(`GET /cxs/auth/verify/any,cost=${cost}`, bearer(key)));
}

export const sum = (numbers: number[]) => numbers.reduce((total, one) => total + one, 0);

/** The same whole numbers from `min` to `max` in every run. */
export const seeded = (seed: number, numRuns: number, min: number, max: number) =>
  fc.sample(fc.noBias(fc.integer({ min, max })), { seed, numRuns });

/** A clock whose date stands still until a test sets it. */
export function standingClock(date: string) {
  const clock = { time: Date.parse(date), now: () => clock.time, elapsed: () => performance.now() };
  return clock;
}

/**
 * A way to a real store on which a write of credits or calls lands, and its reply is lost whenever `losesNext` says so.
 * Start the servers with its `options`. SQLite has no network to cut, so there `attach` fails the finished write.
 */
export async function lossyWayTo(options: Record<string, any>) {
  const loses = () => way.losesNext() && ++way.lost > 0;
  const way = {
    options: { ...options },
    lost: 0,
    /** While this is set, no reply at all comes from OpenSearch or PostgreSQL. */
    isCut: false,
    losesNext: (): boolean => false,
    attach(server: TestServer) {
      if (options.opensearchUrl ?? options.postgresUrl) return server;
      const { meters } = server.store;
      const { update } = meters;
      meters.update = async (...parts) => {
        await update(...parts);
        if (loses()) throw storeUnavailable('The reply was lost.');
      };
      return server;
    },
  };
  if (options.opensearchUrl) {
    const relay = await startRelay(options.opensearchUrl);
    relay.intercept = async ({ line, response, forward }) => {
      if (way.isCut) return response.destroy();
      if (!/^POST \S+-meters\/_bulk/.test(line) || !loses()) return false;
      await forward();
      return response.destroy();
    };
    way.options.opensearchUrl = relay.url;
  }
  if (options.postgresUrl) {
    const url = new URL(options.postgresUrl);
    const relay = await startTcpRelay(Number(url.port));
    const writers = new WeakSet();
    relay.cutsAfter = (sent, client) => {
      if (/(INTO|DELETE FROM) meters/.test(sent.toString())) writers.add(client);
      return way.isCut || (sent.includes('COMMIT\0') && writers.delete(client) && loses());
    };
    url.port = String(relay.port);
    way.options.postgresUrl = url.href;
  }
  return way;
}
