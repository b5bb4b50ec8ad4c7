import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Inject, Injectable } from '@nestjs/common';
import {
  type ApiKey,
  type Caller,
  Clock,
  decodeTenant,
  encodeTenant,
  type Fingerprint,
  holdsPlaintext,
  type JsonObject,
  KeywardError,
  nameOf,
  readOnlyStore,
  readTenant,
  refsOf,
  sameJson,
  serverBusy,
  Store,
  type StoredDocument,
  type Tenant,
  tenantNotFound,
  type TenantWrite,
  toTenant,
  type WriteResult,
} from '@keyward/api';
import { BOUNDS } from '../bounds';
import { LeaseKeeper } from '../checking/lease.keeper';
import { TenantCache } from '../checking/tenant.cache';
import { KeyedMutex } from '../concurrency/keyed.mutex';
import { KeyMint } from '../keys/key.mint';
import { hasPlaintextFields, PlaintextHasher } from '../keys/plaintext.hasher';
import { auditEvents, type Change } from './audit.events';
import { PurgeLedger } from './purge.ledger';
import { couldBeTenantId } from './tenant-id';

/** Changes the tenant in place and says what it did. It runs again, on a new copy, after a conflict. */
export type Edit = (tenant: Tenant, now: number) => Change[];

const KEYWARD_ITSELF: Caller = { kind: 'administrator', name: 'keyward', via: 'module' };

/** The one way in which tenants are written: by compare-and-set, with their audit events, and never with plaintext. */
@Injectable()
export class TenantRepository {
  private readonly turns = new KeyedMutex();

  constructor(
    @Inject(Store) private readonly store: Store,
    @Inject(Clock) private readonly clock: Clock,
    private readonly cache: TenantCache,
    private readonly leases: LeaseKeeper,
    private readonly mint: KeyMint,
    private readonly purges: PurgeLedger,
  ) {}

  async find(id: string): Promise<StoredDocument | undefined> {
    return couldBeTenantId(id) ? (await this.store.tenants.read([id])).get(id) : undefined;
  }

  async load(id: string): Promise<Tenant> {
    return decodeTenant(id, (await this.require(id)).source);
  }

  /** Lets a change fail before it spends a derivation. */
  async requireWritable(): Promise<void> {
    if ((await this.store.maintenance.describe()).origin === 'foreign') throw readOnlyStore();
  }

  /** False if the id is taken. */
  insert(tenant: Tenant, changes: Change[], caller: Caller): Promise<boolean> {
    const events = auditEvents(withTrail(tenant), changes, caller, this.clock.now());
    return this.turns.run(tenant.itemId, () =>
      this.commit({ id: tenant.itemId, source: encodeTenant(tenant), events }),
    );
  }

  change(id: string, caller: Caller, edit: Edit): Promise<Tenant> {
    return this.rewrite(id, caller, (tenant, now) => {
      const changes = edit(tenant, now);
      if (changes.length === 0) return undefined;
      tenant.version++;
      tenant.lastModificationDate = new Date(now);
      tenant.lastModifiedBy = nameOf(caller);
      return changes;
    });
  }

  /** Not a change that anyone can see, so the tenant keeps its version and the trail gets no event. */
  async saveFingerprint(id: string, keyHash: string, fingerprint: Fingerprint): Promise<void> {
    await this.rewrite(id, KEYWARD_ITSELF, (tenant) => {
      const keys = tenant.apiKeys.filter(
        (key) => key.keyHash === keyHash && !sameJson(key.fingerprint, fingerprint),
      );
      for (const key of keys) key.fingerprint = fingerprint;
      return keys.length > 0 ? [] : undefined;
    });
  }

  /** Deletes a tenant, even a damaged one, of which `approve` gets nothing to see. */
  remove(id: string, caller: Caller, approve: (tenant: Tenant | undefined) => void): Promise<void> {
    return this.untilWritten(id, async ({ source, revision }) => {
      const record = readTenant(id, source);
      const tenant = record instanceof KeywardError ? undefined : toTenant(record);
      approve(tenant);
      const subject = {
        itemId: id,
        version: (tenant?.version ?? 0) + 1,
        trailId: tenant?.trailId ?? randomUUID(),
        apiKeys: [],
      };
      const events = auditEvents(subject, [{ action: 'tenant.deleted' }], caller, this.clock.now());
      if (holdsPlaintext(source)) await this.noteRemovalOfPlaintext();
      if (!(await this.commit({ id, source: null, revision, events }))) return false;
      await this.forgetUse(id, tenant?.apiKeys ?? []);
      return true;
    });
  }

  /** Writes prepared documents. This node's cache follows before the caller hears of it. */
  async commitAll(writes: TenantWrite[]): Promise<WriteResult[]> {
    const lease = { ...this.leases.begin(), calm: undefined };
    try {
      const results = await this.store.tenants.write(writes);
      for (const [position, { id, source }] of writes.entries()) {
        if (results[position] === 'written') this.cache.noteWrite(id, source, lease);
      }
      return results;
    } catch (error) {
      for (const { id } of writes) this.cache.noteWrite(id, null, lease);
      throw error;
    }
  }

  private async rewrite(
    id: string,
    caller: Caller,
    edit: (tenant: Tenant, now: number) => Change[] | undefined,
  ): Promise<Tenant> {
    const hasher = new PlaintextHasher(this.mint, `tenant ${id}`);
    let tenant!: Tenant;
    await this.untilWritten(id, async (document) => {
      tenant = decodeTenant(id, document.source);
      let source = document.source as JsonObject;
      let hashed: number[] = [];
      if (hasPlaintextFields(source)) {
        if (!edit(tenant, this.clock.now())) return true;
        await this.noteRemovalOfPlaintext();
        ({ source, hashed } = await hasher.hash(source));
        tenant = decodeTenant(id, source);
      }
      const before = [...tenant.apiKeys];
      const now = this.clock.now();
      const changes = edit(tenant, now);
      if (!changes) return true;
      const hashings = hashed.map((position): Change => ({ action: 'key.hashed', key: before[position] }));
      const events = auditEvents(withTrail(tenant), [...hashings, ...changes], caller, now);
      const write = { id, source: encodeTenant(tenant, source), revision: document.revision, events };
      if (!(await this.commit(write))) return false;
      await this.forgetUse(
        id,
        before.filter((key) => !tenant.apiKeys.includes(key)),
      );
      return true;
    });
    return tenant;
  }

  /** This process's writes to one tenant take turns, so only another process can cause a conflict. */
  private untilWritten(id: string, attempt: (document: StoredDocument) => Promise<boolean>): Promise<void> {
    const askedAt = performance.now();
    return this.turns.run(id, async () => {
      for (let tries = 1; performance.now() - askedAt < BOUNDS.writePatienceMs; tries++) {
        if (await attempt(await this.require(id))) return;
        await sleep(Math.random() * Math.min(100, 10 * tries));
      }
      throw serverBusy();
    });
  }

  private async commit(write: TenantWrite): Promise<boolean> {
    const [result] = await this.commitAll([write]);
    if (result instanceof KeywardError) throw result;
    return result === 'written';
  }

  private async require(id: string): Promise<StoredDocument> {
    const document = await this.find(id);
    if (!document) throw tenantNotFound();
    return document;
  }

  /** A leftover time of last use is harmless, and no reason to fail a write that has happened. */
  private async forgetUse(id: string, keys: ApiKey[]): Promise<void> {
    if (keys.length > 0) await this.store.usage.forget(refsOf(id, keys)).catch(() => undefined);
  }

  private async noteRemovalOfPlaintext(): Promise<void> {
    await this.requireWritable();
    await this.purges.markDue();
  }
}

function withTrail(tenant: Tenant): Tenant & { trailId: string } {
  return Object.assign(tenant, { trailId: tenant.trailId ?? randomUUID() });
}
