import { Inject, Injectable } from '@nestjs/common';
import { Clock, formatDate, Store } from '@keyward/api';
import { ADOPT, AdoptIndexStep } from './001-adopt-index.step';
import { InitializeTenantStep } from './002-initialize-tenant.step';
import { HASH, HashKeysStep } from './003-hash-keys.step';
import { PURGE, PurgeStep } from './004-purge.step';
import type { MigrationRun, MigrationStep } from './migration.step';

/** `migrate` runs every step that is due. `rehash` makes no tenant, and purges whether or not that is due. */
export type MigrationKind = 'migrate' | 'rehash';

export interface StepStatus {
  id: string;
  /** What the step would do now. */
  due?: string;
  lastRun?: string;
}

export interface StepReport {
  id: string;
  result: 'done' | 'not needed' | 'still due';
  seconds: number;
}

type History = Record<string, string>;

/** Runs the steps in order, and keeps their history in the store. It takes no lock, so a kill leaves none behind. */
@Injectable()
export class MigrationRunner {
  private readonly steps: MigrationStep[];

  constructor(
    @Inject(Store) private readonly store: Store,
    @Inject(Clock) private readonly clock: Clock,
    adopt: AdoptIndexStep,
    initialize: InitializeTenantStep,
    hash: HashKeysStep,
    purge: PurgeStep,
  ) {
    this.steps = [adopt, initialize, hash, purge];
  }

  /** Changes nothing. */
  async plan(kind: MigrationKind, tenantId?: string): Promise<StepStatus[]> {
    const history = (await this.store.records.get<History>(await this.historyName()))?.value ?? {};
    const plan: StepStatus[] = [];
    for (const step of this.steps.filter(
      ({ id }) => kind === 'migrate' || [ADOPT, HASH, PURGE].includes(id),
    )) {
      const earlierDue =
        kind === 'rehash' ? [HASH] : plan.filter((status) => status.due).map((status) => status.id);
      const lastRun = history[step.id];
      plan.push({
        id: step.id,
        due: await step.due({ tenantId, hasRun: lastRun !== undefined, earlierDue }),
        lastRun,
      });
    }
    return plan;
  }

  /** What would stop the plan halfway. Changes no data. */
  async preflight(plan: StepStatus[]): Promise<string[]> {
    const due = plan.filter((step) => step.due).map(({ id }) => id);
    if (due.length === 0) return [];
    const needs = { adopts: due.includes(ADOPT), purges: due.includes(PURGE) };
    return (await this.store.maintenance.preflight?.(needs)) ?? [];
  }

  async run(plan: StepStatus[], run: MigrationRun): Promise<StepReport[]> {
    const reports: StepReport[] = [];
    for (const { id, due, lastRun } of plan) {
      const startedAt = performance.now();
      if (due) run.reporter.say(`${id}: ${due}`);
      const step = this.steps.find((one) => one.id === id)!;
      const isDone = !due || (await step.run(run));
      await step.tidy?.();
      if (isDone && (due || !lastRun)) await this.record(id);
      const result = due ? (isDone ? 'done' : 'still due') : 'not needed';
      reports.push({ id, result, seconds: Math.round(performance.now() - startedAt) / 1000 });
    }
    return reports;
  }

  /** An index that is restored or made anew starts a new history. */
  private async historyName(): Promise<string> {
    return `migrations-${(await this.store.maintenance.describe()).identity}`;
  }

  private async record(id: string): Promise<void> {
    const name = await this.historyName();
    for (;;) {
      const stored = await this.store.records.get<History>(name);
      const history = { ...stored?.value, [id]: formatDate(new Date(this.clock.now())) };
      if (await this.store.records.put(name, history, stored?.revision)) return;
    }
  }
}
