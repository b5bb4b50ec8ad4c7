import fc from 'fast-check';
import { basic, bearer, keyOf } from '../support/client';
import { startServer } from '../support/server';
import { describeOnEachStore } from '../support/stores';

const DAY = 86_400;

interface ModelKey {
  id: string;
  key: string;
  tenant: string;
  type: string;
  createdAt: number;
  endsAt: number;
  revoked?: boolean;
  rotated?: boolean;
  blocked?: boolean;
  deleted?: boolean;
}

const tenant = fc.constantFrom('a', 'b');
const pick = fc.nat(50);
const weighted = (weight: number, arbitrary: fc.Arbitrary<any>) => ({ weight, arbitrary });
const step = (name: string, fields: object) => fc.record({ name: fc.constant(name), ...fields });
const steps = fc.array(
  fc.oneof(
    weighted(2, step('createTenant', { tenant })),
    weighted(
      4,
      step('createKey', {
        tenant,
        type: fc.constantFrom('PUBLIC', 'PRIVATE'),
        days: fc.nat(3),
        keep: fc.boolean(),
      }),
    ),
    weighted(4, step('rotate', { pick, grace: fc.constantFrom(0, 3600, 2 * DAY) })),
    weighted(2, step('revoke', { pick })),
    weighted(3, step('change', { pick, days: fc.nat(2), blocked: fc.boolean() })),
    weighted(2, step('setStatus', { tenant, status: fc.constantFrom('ACTIVE', 'SUSPENDED') })),
    weighted(1, step('delete', { tenant })),
    weighted(4, step('wait', { seconds: fc.constantFrom(1800, 3600, DAY) })),
  ),
  { minLength: 15, maxLength: 25 },
);

describeOnEachStore('the model', (newStore, kind) => {
  it('says exactly which of all keys ever issued are accepted, after every step', async () => {
    // Dates stand still between steps, so that the model can be exact at the instant of an expiry.
    let now = Date.UTC(2030, 0, 1) / 1000;
    const server = await startServer(newStore(), { now: () => now * 1000, elapsed: () => performance.now() });
    const outcomes = new Set<number>();
    let run = 0;

    async function play(sequence: any[]) {
      const prefix = `run${run++}`;
      const statuses = new Map<string, string>();
      const keys: ModelKey[] = [];
      const isLive = (key: ModelKey) => !key.deleted && !key.revoked && now < key.endsAt;
      const issue = (created: any, fields: any) =>
        keys.push({ ...fields, ...keyOf(created), createdAt: now });
      /** Makes the call, expects the status that the model foresees, and gives the body of a success. */
      const call = async (route: string, body: object | undefined, refusal: number | false) => {
        const reply = await server.admin(route, body);
        expect([route, reply.ok || reply.status]).toEqual([route, refusal || true]);
        return reply.ok && reply.body;
      };

      for (const next of [{ name: 'createTenant', tenant: 'a' }, ...sequence]) {
        const key = keys[next.pick % keys.length];
        const id = key?.tenant ?? prefix + next.tenant;
        const path = `/cxs/tenants/${id}`;
        const missing = (key ? key.deleted : !statuses.has(id)) ? 404 : false;
        const unchangeable = missing || (key && (key.rotated || !isLive(key)) && 409);
        const own = keys.filter((one) => one.tenant === id);
        const endsAt = next.days ? now + next.days * DAY : Infinity;

        if (next.name === 'wait') now += next.seconds;
        if (next.name === 'createTenant') {
          const created = await call('POST /cxs/tenants', { requestedId: id }, !missing && 400);
          if (created) statuses.set(id, 'ACTIVE');
          for (const one of created.createdKeys ?? [])
            issue(one, { tenant: id, type: one.apiKey.keyType, endsAt });
        }
        if (next.name === 'createKey') {
          const created = await call(
            `POST ${path}/apikeys?type=${next.type}&validityDays=${next.days}&keepExisting=${next.keep}`,
            undefined,
            missing,
          );
          if (created && !next.keep) for (const one of own) one.revoked ||= one.type === next.type;
          if (created) issue(created, { tenant: id, type: next.type, endsAt });
        }
        if (next.name === 'rotate') {
          const created = await call(
            `POST ${path}/apikeys/${key.id}/rotate`,
            { graceSeconds: next.grace },
            unchangeable,
          );
          if (created) issue(created, { ...key, endsAt: now + key.endsAt - key.createdAt });
          if (created) Object.assign(key, { rotated: true, endsAt: Math.min(key.endsAt, now + next.grace) });
        }
        if (next.name === 'change') {
          const fields = {
            expirationDate: next.days ? new Date(endsAt * 1000) : null,
            allowedIPs: next.blocked ? ['203.0.113.7'] : null,
          };
          if (await call(`PATCH ${path}/apikeys/${key.id}`, fields, unchangeable))
            Object.assign(key, { endsAt, blocked: next.blocked });
        }
        if (next.name === 'revoke' && (await call(`DELETE ${path}/apikeys/${key.id}`, undefined, missing)))
          key.revoked = true;
        if (next.name === 'setStatus' && (await call(`PUT ${path}`, { status: next.status }, missing)))
          statuses.set(id, next.status);
        if (next.name === 'delete' && (await call(`DELETE ${path}`, undefined, missing))) {
          statuses.delete(id);
          for (const one of own) one.deleted = true;
        }

        const expected = keys.map((one) =>
          !isLive(one) ? 401 : one.blocked || statuses.get(one.tenant) !== 'ACTIVE' ? 403 : 200,
        );
        const presented = keys.map((one, n) =>
          one.type === 'PRIVATE' && n % 2 ? basic(one.tenant, one.key) : bearer(one.key),
        );
        expect(await server.checkAll(presented)).toEqual(expected);
        for (const status of expected) outcomes.add(status);
      }
    }

    await fc.assert(fc.asyncProperty(steps, play), {
      seed: 938,
      numRuns: kind === 'SQLite' ? 25 : 8,
      endOnFailure: true,
    });
    expect(outcomes).toEqual(new Set([200, 401, 403]));
  }, 180_000);
});
