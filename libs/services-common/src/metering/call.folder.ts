import { setImmediate as yieldToRequests } from 'node:timers/promises';
import { Inject, Injectable } from '@nestjs/common';
import { Clock, createdAtOf, deleteEntry, entryPages, KeywardError, readTenant, Store } from '@keyward/api';
import { StoreWatcher } from '../checking/store.watcher';
import { TenantCache } from '../checking/tenant.cache';
import { BackgroundWork } from '../concurrency/background.work';
import { chunksOf } from '../concurrency/batcher';
import {
  addShares,
  bucketPrefix,
  BUCKETS,
  type CallDay,
  dayEntry,
  dayOf,
  dayOfHour,
  dayPrefix,
  DAYS,
  DAYS_KEPT,
  EVERYONE,
  HOURS_KEPT_DAYS,
  IN_BACKGROUND,
  JOURNAL,
  type Owner,
  parseDayEntry,
  type Segment,
  type Share,
  withoutHours,
} from './call.entries';

/** Holds the first day that may still have hours. */
const HOURS_FROM = 'calls/hours-from';
const SEGMENTS_AT_ONCE = 128;
const DAYS_AT_ONCE = 100;

/**
 * Folds the journal of calls into one entry for each tenant and day, and prunes those. Any number of nodes may do so
 * at once, and stop halfway: a day knows which segments it has, and a segment is deleted only after that.
 */
@Injectable()
export class CallFolder {
  /** The buckets that this process has written to since it last folded them, the longest waiting first. */
  private readonly due = new Set<number>();

  constructor(
    @Inject(Store) private readonly store: Store,
    @Inject(Clock) private readonly clock: Clock,
    private readonly watcher: StoreWatcher,
    private readonly cache: TenantCache,
    private readonly background: BackgroundWork,
  ) {}

  noteWritten(bucket: number): void {
    this.due.add(bucket);
  }

  /** Folds one bucket, so that the work is spread evenly over time. */
  async foldNext(): Promise<void> {
    const [bucket] = this.due;
    if (bucket === undefined || this.watcher.isDown) return;
    this.due.delete(bucket);
    await this.fold(bucketPrefix(bucket));
  }

  /** Also takes on what stopped processes have left. */
  async foldLeftovers(): Promise<void> {
    if ((await this.store.meters.list({ prefix: JOURNAL, limit: 1 })).items.length === 0) return;
    for (let bucket = 0; bucket <= BUCKETS; bucket++) this.due.add(bucket);
  }

  foldAll(): Promise<void> {
    return this.fold(JOURNAL);
  }

  /** Deletes the days that are too old or whose tenant is gone, and sums up the hours of those past two weeks. */
  async prune(): Promise<void> {
    const { meters } = this.store;
    if ((await meters.list({ prefix: DAYS, limit: 1 })).items.length === 0) return;
    const today = dayOf(this.clock.now());
    await this.rewriteDays(undefined, today - DAYS_KEPT, deleteEntry);
    const hoursFrom = today - HOURS_KEPT_DAYS;
    const done = (await meters.read<number>([HOURS_FROM])).get(HOURS_FROM);
    if (done === hoursFrom) return;
    const isDone = await this.rewriteDays(done, hoursFrom, withoutHours);
    if (isDone) await meters.update<number>([HOURS_FROM], () => hoursFrom);
  }

  /** The entries that may hold a tenant's calls. */
  entriesOf(owner: Owner): string[] {
    const today = dayOf(this.clock.now());
    // A day more at each end, for nodes whose clocks differ.
    const first = Math.max(dayOf(owner.createdAt), today - DAYS_KEPT) - 1;
    return Array.from({ length: Math.max(0, today + 2 - first) }, (_, offset) =>
      dayEntry(owner, first + offset),
    );
  }

  private async fold(prefix: string): Promise<void> {
    const { meters } = this.store;
    for await (const segments of entryPages<Segment>(meters, { prefix, limit: SEGMENTS_AT_ONCE })) {
      const shares = new Map<string, Share[]>();
      for (const { value: segment } of segments) {
        for (const [id, createdAt, keys] of segment.owners) {
          const name = dayEntry({ id, createdAt }, dayOfHour(segment.hour));
          if (!shares.get(name)?.push({ segment, keys })) shares.set(name, [{ segment, keys }]);
        }
      }
      for (const names of chunksOf([...shares.keys()], DAYS_AT_ONCE)) {
        if (this.background.isStopping) return;
        await meters.update<CallDay>(names, (day, name) => addShares(day, shares.get(name)!), IN_BACKGROUND);
        // Asked after the write: a tenant that is deleted later than this takes the days with it.
        await this.watcher.catchUp(this.clock.elapsed(), 0);
        const living = await this.ofLivingTenants(names);
        const orphans = names.filter((name) => !living.has(name));
        if (orphans.length > 0) await meters.update(orphans, deleteEntry, IN_BACKGROUND);
        await yieldToRequests();
      }
      await meters.update(
        segments.map(({ name }) => name),
        deleteEntry,
        IN_BACKGROUND,
      );
    }
  }

  /** Gives whether it got to the end. */
  private async rewriteDays(
    from: number | undefined,
    before: number,
    change: (day: CallDay) => CallDay | null,
  ): Promise<boolean> {
    const { meters } = this.store;
    const after = from === undefined ? undefined : dayPrefix(from);
    for await (const page of entryPages<CallDay>(meters, { prefix: DAYS, after, limit: DAYS_AT_ONCE })) {
      if (this.background.isStopping) return false;
      const names = page.map(({ name }) => name).filter((name) => parseDayEntry(name).day < before);
      if (names.length === 0) break;
      const living = await this.ofLivingTenants(names);
      await meters.update<CallDay>(
        names,
        (day, name) => (day && living.has(name) ? change(day) : null),
        IN_BACKGROUND,
      );
      await yieldToRequests();
    }
    return true;
  }

  /** Those of the days' entries whose tenant exists, or may: one that cannot be read gets the benefit of the doubt. */
  private async ofLivingTenants(names: string[]): Promise<Set<string>> {
    await this.watcher.requireConfirmed(this.clock.elapsed());
    const isCached = ({ id, createdAt }: Owner): boolean => {
      const cached = this.cache.peek(id);
      // A copy from before a gap in the feed may be that of a tenant which was deleted in the gap.
      return cached?.createdAt === createdAt && cached.period === this.watcher.period;
    };
    const owners = names.map((name) => ({ name, ...parseDayEntry(name).owner }));
    const unsure = owners.filter((owner) => owner.id !== EVERYONE.id && !isCached(owner));
    const living = new Set(names);
    const documents =
      unsure.length === 0 ? undefined : await this.store.tenants.read(unsure.map(({ id }) => id));
    for (const { name, id, createdAt } of unsure) {
      const document = documents?.get(id);
      const tenant =
        !document || document instanceof KeywardError ? document : readTenant(id, document.source);
      if (!tenant || (!(tenant instanceof KeywardError) && createdAtOf(tenant) !== createdAt))
        living.delete(name);
    }
    return living;
  }
}
