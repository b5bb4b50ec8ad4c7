import { randomBytes } from 'node:crypto';
import { setImmediate as yieldToRequests } from 'node:timers/promises';
import { Inject, Injectable } from '@nestjs/common';
import { type CallCounts, HOUR_MS, Store } from '@keyward/api';
import { BOUNDS } from '../bounds';
import type { CachedKey } from '../cache/cached-key';
import { KeyLists } from '../cache/key.lists';
import { codeFor, type Verdict } from '../checking/verdict';
import { Metrics } from '../metrics';
import {
  addCounts,
  bucketOf,
  BUCKETS,
  EVERYONE,
  IN_BACKGROUND,
  noCalls,
  OTHER_KEYS,
  type Segment,
  segmentEntry,
  toCounts,
} from './call.entries';
import { CallFolder } from './call.folder';

/**
 * Counts calls on the cached keys, and appends the counts to a journal every few seconds. A few large writes cost far
 * less than one for each key. A segment keeps its name when it is sent again, so a lost reply counts nothing twice.
 */
@Injectable()
export class CallCounter {
  /** For each bucket, the keys that have counts. All of those belong to `hour`. */
  private readonly counted = new KeyLists(BUCKETS);
  /** For each bucket, counts of that hour that were taken off their keys ahead of the next cut. */
  private readonly setAside: Segment['owners'][] = Array.from({ length: BUCKETS }, () => []);
  private hour = 0;
  /** The sum of what has been taken off the keys since the totals were last cut. */
  private totals?: CallCounts;
  /** Segments that the store has not acknowledged, oldest first. */
  private unwritten: { bucket: number; segment: Segment }[] = [];
  /** How many keys have counts in any of those places. */
  private waiting = 0;
  private readonly process = randomBytes(6).toString('hex');
  private segments = 0;

  constructor(
    @Inject(Store) private readonly store: Store,
    private readonly folder: CallFolder,
    private readonly metrics: Metrics,
  ) {
    metrics.callCountsWaiting = () => this.waiting;
  }

  /** @param credits what the call has spent */
  count(key: CachedKey, verdict: Verdict, credits: number, now: number): void {
    const hour = Math.floor(now / HOUR_MS);
    if (hour !== this.hour) {
      this.cut(0, BUCKETS);
      this.hour = hour;
    }
    if (key.accepted === 0 && !key.refused) {
      if (this.waiting >= BOUNDS.calls.waiting) return void this.metrics.callsUncounted++;
      this.waiting++;
      this.counted.push(bucketOf(key.tenant.id), key);
    }
    if (verdict.outcome === 'accepted') {
      key.accepted++;
      key.credits += credits;
    } else {
      const code = codeFor(verdict);
      (key.refused ??= {})[code] = (key.refused[code] ?? 0) + 1;
    }
  }

  /** A key with counts keeps its whole block in memory. This takes them out of the blocks that the cache has let go of. */
  releaseBlocks(): void {
    if (!this.counted.holdsDroppedBlocks) return;
    for (const [bucket, owners] of this.setAside.entries()) {
      for (const key of this.counted.take(bucket, (block) => !block.isInCache))
        owners.push(this.takeCounts(key));
    }
  }

  /** While the store fails, further counts stay on their keys, where they take no more room. */
  async flush(): Promise<void> {
    await this.writeUnwritten();
    for (let first = 0; first < BUCKETS; first += BOUNDS.calls.bucketsAtOnce) {
      this.cut(first, first + BOUNDS.calls.bucketsAtOnce);
      // A quiet node has little in each bucket, and makes one write of it all.
      if (this.unwrittenOwners() >= BOUNDS.calls.ownersAtOnce) await this.writeUnwritten();
    }
    await this.writeUnwritten();
  }

  private unwrittenOwners(): number {
    return this.unwritten.reduce((sum, { segment }) => sum + segment.owners.length, 0);
  }

  /** Moves the counts of some buckets from the keys into segments. Their sum goes with the last bucket. */
  private cut(first: number, end: number): void {
    for (let bucket = first; bucket < end; bucket++) {
      const owners = this.setAside[bucket]!.splice(0);
      for (const key of this.counted.take(bucket)) owners.push(this.takeCounts(key));
      if (owners.length > 0) this.append(bucket, owners);
    }
    if (end < BUCKETS || !this.totals) return;
    this.waiting++;
    this.append(bucketOf(EVERYONE.id), [
      [EVERYONE.id, EVERYONE.createdAt, [[OTHER_KEYS, ...toCounts(this.totals)]]],
    ]);
    this.totals = undefined;
  }

  private takeCounts(key: CachedKey): Segment['owners'][number] {
    const { accepted, credits, refused, tenant, keyId } = key;
    addCounts((this.totals ??= noCalls()), [accepted, credits, refused]);
    key.accepted = key.credits = 0;
    key.refused = undefined;
    return [
      tenant.id,
      tenant.createdAt,
      [refused ? [keyId, accepted, credits, refused] : [keyId, accepted, credits]],
    ];
  }

  private append(bucket: number, owners: Segment['owners']): void {
    this.unwritten.push({
      bucket,
      segment: { process: this.process, number: ++this.segments, hour: this.hour, owners },
    });
  }

  /** A write has one segment of each bucket at most, so that a reader never sees a later one without an earlier. */
  private async writeUnwritten(): Promise<void> {
    while (this.unwritten.length > 0) {
      const oldest = new Map(this.unwritten.toReversed().map((one) => [one.bucket, one]));
      const batch = new Map(
        [...oldest.values()].map(({ bucket, segment }) => [segmentEntry(bucket, segment), segment]),
      );
      await this.store.meters.update<Segment>(
        [...batch.keys()],
        (stored, name) => (stored ? undefined : batch.get(name)),
        IN_BACKGROUND,
      );
      const before = this.unwrittenOwners();
      this.unwritten = this.unwritten.filter((one) => oldest.get(one.bucket) !== one);
      this.waiting -= before - this.unwrittenOwners();
      for (const bucket of oldest.keys()) this.folder.noteWritten(bucket);
      await yieldToRequests();
    }
  }
}
