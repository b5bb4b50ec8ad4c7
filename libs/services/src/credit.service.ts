import { hash, randomUUID } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import {
  type Caller,
  Clock,
  type Credits,
  DAY_MS,
  deleteEntry,
  KeywardError,
  LIMITS,
  requirePermission,
  type StaffCaller,
  Store,
  type Tenant,
} from '@keyward/api';
import {
  type Account,
  accountEntry,
  auditedUpdate,
  auditEvents,
  type Change,
  changePlan,
  CreditLedger,
  creditsOf,
  currentAccount,
  StoreWatcher,
  TenantRepository,
} from '@keyward/services-common';
import { Authority } from './authority';
import { adjustmentInput, type AdjustmentInput, planInput, type PlanInput } from './inputs/metering.input';
import { parseInput } from './inputs/parse-input';
import { TenantGate } from './tenant.gate';

const NOT_METERED = new KeywardError(
  'credits_not_metered',
  'This tenant is not metered. A PUT of its credits starts that.',
);

function applyPlan(account: Account, { allowance, period }: PlanInput, now: number): Change {
  changePlan(account, { allowance: allowance ?? undefined, period: period ?? account.period }, now);
  return {
    action: 'credits.planned',
    ...(account.allowance !== undefined && { amount: account.allowance, period: account.period }),
  };
}

/** Gives undefined for a repeat. */
function applyAdjustment(
  account: Account,
  { amount, idempotencyKey, reason }: AdjustmentInput,
  now: number,
): Change | undefined {
  const name = hash('sha256', idempotencyKey, 'base64url').slice(0, 22);
  const recent = (account.adjustments ?? []).filter(([, time]) => now - time <= DAY_MS);
  const [, , earlierAmount] = recent.find(([other]) => other === name) ?? [];
  if (earlierAmount === amount) return undefined;
  if (earlierAmount !== undefined)
    throw new KeywardError(
      'idempotency_key_reused',
      'This idempotencyKey was used for another amount. Nothing was changed.',
    );
  if (recent.length >= LIMITS.adjustmentsPerDay) {
    throw new KeywardError(
      'rate_limited',
      `A tenant's credits may be adjusted ${LIMITS.adjustmentsPerDay} times in a day.`,
      {
        retryAfterSeconds: Math.ceil((recent[0]![1] + DAY_MS + 1 - now) / 1000),
      },
    );
  }
  if (account.balance + amount < 0)
    throw new KeywardError('balance_too_low', `The balance is only ${account.balance}. Nothing was taken.`);
  if (account.balance + amount > LIMITS.credits)
    throw new KeywardError('input_invalid', `amount would take the balance past ${LIMITS.credits}.`);
  account.balance += amount;
  account.adjustments = [...recent, [name, now, amount]];
  return { action: 'credits.adjusted', amount, reason: reason ?? undefined };
}

/**
 * A tenant's plan and balance.
 *
 * @example
 * await credits.plan('acme', { allowance: 10_000, period: 'MONTH' }, APPLICATION);
 */
@Injectable()
export class CreditService {
  constructor(
    @Inject(Store) private readonly store: Store,
    @Inject(Clock) private readonly clock: Clock,
    private readonly repository: TenantRepository,
    private readonly ledger: CreditLedger,
    private readonly watcher: StoreWatcher,
    private readonly gate: TenantGate,
  ) {}

  get(tenantId: string, caller: Caller): Promise<Credits> {
    return this.gate.run(tenantId, caller, 'credits', async () => {
      const tenant = await this.repository.load(tenantId);
      Authority.of(caller, tenant, this.clock.now(), []);
      if (!tenant.accountId) throw NOT_METERED;
      return creditsOf(await this.ledger.read(tenant.accountId));
    });
  }

  /** Starts metering, which holds on every node once this resolves, or changes the plan and keeps what was spent. */
  async plan(tenantId: string, input: PlanInput | undefined, caller: StaffCaller): Promise<Credits> {
    requirePermission(caller, 'change');
    const plan = parseInput(planInput, input);
    if (plan.period && typeof plan.allowance !== 'number')
      throw new KeywardError('input_invalid', 'period needs an allowance.');
    for (;;) {
      const tenant = await this.repository.load(tenantId);
      if (tenant.accountId)
        return this.change(tenant, caller, (account, now) => applyPlan(account, plan, now));
      const started = await this.start(tenantId, plan, caller);
      if (started) return started;
    }
  }

  /** Adds to the balance, or takes from it. After a failure, repeat it with the same `idempotencyKey`. */
  async adjust(tenantId: string, input: AdjustmentInput, caller: StaffCaller): Promise<Credits> {
    requirePermission(caller, 'change');
    const adjustment = parseInput(adjustmentInput, input);
    return this.change(await this.repository.load(tenantId), caller, (account, now) =>
      applyAdjustment(account, adjustment, now),
    );
  }

  /** Makes the tenant's calls free, and drops its balance. Safe to repeat. */
  async end(tenantId: string, caller: StaffCaller): Promise<void> {
    requirePermission(caller, 'change');
    let accountId: string | undefined;
    const tenant = await this.repository.change(tenantId, caller, (changed) => {
      [accountId, changed.accountId] = [changed.accountId, undefined];
      return accountId ? [{ action: 'credits.ended' }] : [];
    });
    if (!accountId) return;
    // A node that still takes the tenant for metered would refuse its calls if the account were gone.
    await this.reachEveryNode(tenant);
    await this.store.meters.update([accountEntry(accountId)], deleteEntry);
  }

  /** The account is stored before the tenant points to it. Gives undefined if another call has started metering first. */
  private async start(tenantId: string, plan: PlanInput, caller: StaffCaller): Promise<Credits | undefined> {
    await this.repository.requireWritable();
    const accountId = randomUUID();
    const now = this.clock.now();
    const account = currentAccount(undefined, now);
    const change = applyPlan(account, plan, now);
    await this.store.meters.update([accountEntry(accountId)], () => account);
    const tenant = await this.repository.change(tenantId, caller, (changed) => {
      if (changed.accountId) return [];
      changed.accountId = accountId;
      return [change];
    });
    await this.reachEveryNode(tenant);
    if (tenant.accountId === accountId) return creditsOf(account);
    await this.store.meters.update([accountEntry(accountId)], deleteEntry);
    return undefined;
  }

  private async reachEveryNode(tenant: Tenant): Promise<void> {
    if (tenant.apiKeys.length > 0) await this.watcher.outlastCaches();
  }

  private async change(
    tenant: Tenant,
    caller: StaffCaller,
    edit: (account: Account, now: number) => Change | undefined,
  ): Promise<Credits> {
    const { accountId, trailId = '' } = tenant;
    if (!accountId) throw NOT_METERED;
    let account!: Account;
    await auditedUpdate<Account>(this.store, this.store.meters, accountEntry(accountId), (stored) => {
      const now = this.clock.now();
      account = currentAccount(stored, now);
      const change = edit(account, now);
      return change && [account, auditEvents({ ...tenant, trailId }, [change], caller, now)];
    });
    return creditsOf(account);
  }
}
