import { Inject, Injectable } from '@nestjs/common';
import {
  type Caller,
  Clock,
  decodeTenant,
  encodeTenant,
  type JsonObject,
  Store,
  type Tenant,
} from '@keyward/api';
import type { CachedTenant } from '../cache/cached-tenant';
import { CachedTenantFactory } from '../cache/cached-tenant.factory';
import { StoreWatcher } from '../checking/store.watcher';
import { WatchedValue } from '../checking/watched.value';
import { type LearnedFingerprint, setFingerprint } from '../keys/learned-fingerprint';
import { auditEvents, type Change, KEYWARD_ITSELF } from '../tenants/audit.events';
import { auditedUpdate, type WithOutbox } from '../tenants/audited.update';
import { SYSTEM } from '../tenants/tenant-id';

const ENTRY = 'operators';
const NO_OPERATORS = { itemId: SYSTEM };

interface OperatorsEntry extends WithOutbox {
  document: JsonObject;
}

export interface CachedOperators {
  readonly tenant: CachedTenant;
  /** By operator id, for the audit trail. */
  readonly masks: Map<string, string | undefined>;
}

/**
 * Operators are kept as the keys of one document in a tenant's form, each with its role as its one scope. So they are
 * hashed, cached, judged and rotated as tenants' keys are. The document is not among the tenants, where an earlier
 * release would take its keys for a tenant's.
 */
@Injectable()
export class OperatorRepository {
  readonly cached: WatchedValue<CachedOperators>;

  constructor(
    @Inject(Store) private readonly store: Store,
    @Inject(Clock) private readonly clock: Clock,
    watcher: StoreWatcher,
    factory: CachedTenantFactory,
  ) {
    this.cached = new WatchedValue(watcher, clock, async (previous) => {
      const source = await this.read();
      const revision = JSON.stringify(source);
      if (previous?.tenant.revision === revision) return previous;
      const masks = new Map(decodeTenant(SYSTEM, source).apiKeys.map((key) => [key.itemId, key.maskedKey]));
      return { tenant: factory.build({ id: SYSTEM, source, revision }, previous?.tenant), masks };
    });
  }

  /** The stored document, with its hashes. */
  async read(): Promise<JsonObject> {
    return (await this.store.entries.read<OperatorsEntry>([ENTRY])).get(ENTRY)?.document ?? NO_OPERATORS;
  }

  async load(): Promise<Tenant> {
    return decodeTenant(SYSTEM, await this.read());
  }

  /** @param edit changes the operators in place and says what it did, or gives undefined to write nothing */
  async change(
    caller: Caller,
    edit: (operators: Tenant, now: number) => Change[] | undefined,
  ): Promise<void> {
    const { store } = this;
    await auditedUpdate<OperatorsEntry>(store, store.entries, ENTRY, (entry) => {
      const source = entry?.document ?? NO_OPERATORS;
      const operators = decodeTenant(SYSTEM, source);
      const now = this.clock.now();
      const changes = edit(operators, now);
      if (!changes) return undefined;
      operators.version++;
      const events = auditEvents({ ...operators, trailId: ENTRY }, changes, caller, now);
      return [{ document: encodeTenant(operators, source) }, events];
    }).finally(() => this.cached.invalidate());
  }

  saveFingerprint(learned: LearnedFingerprint): Promise<void> {
    return this.change(KEYWARD_ITSELF, (operators) => (setFingerprint(operators, learned) ? [] : undefined));
  }
}
