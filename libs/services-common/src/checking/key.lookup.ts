import { Inject, Injectable } from '@nestjs/common';
import { ApiKeyHashService, Clock, KeywardError, Store, storeUnavailable, tailOfKey } from '@keyward/api';
import { BOUNDS } from '../bounds';
import type { CachedTenant } from '../cache/cached-tenant';
import { Batcher, chunksOf } from '../concurrency/batcher';
import { Pacer } from '../concurrency/pacer';
import { hintOfKey } from '../keys/hash-hint';
import { isUnguessable } from '../keys/key-format';
import { OnceLog } from '../once.log';
import { candidatesFor, type PresentedKey, SlowPath } from './slow.path';
import { type Period, StoreWatcher } from './store.watcher';
import { TenantCache } from './tenant.cache';

/** A key to search for, in the terms that the store may see. */
export interface Wanted {
  digest: string;
  /** False to search by the tail alone, since the key could be guessed from its digest or its hint. */
  isSearchable: boolean;
  tail: string | undefined;
  /** Finds a key that was imported as a bare SHA-256. */
  hint?: string;
}

export interface Found {
  /** The tenants that hold the key, or have a key that the slow path must compare with it. */
  tenants: CachedTenant[];
  /** A shard or a tenant could not be read, so there may be more. */
  isPartial: boolean;
  /** These three are as they were when the search was sent. */
  period: Period;
  confirmedAt: number;
  changeCount: number;
}

const PARTIAL = storeUnavailable('The key was not found, but a part of the store could not be searched.');

/** Finds, in the store, the tenants of a key that the cache does not know. */
@Injectable()
export class KeyLookup {
  private readonly searches = {
    known: new Batcher<Wanted, Found>(BOUNDS.knownKeys, (batch) => this.search(batch)),
    unknown: new Batcher<Wanted, Found>(BOUNDS.unknownKeys, (batch) => this.search(batch)),
    unmasked: new Batcher<Wanted, Found>(BOUNDS.unknownKeys, (batch) => this.search(batch, true)),
  };
  private readonly wrongKeys = new Pacer(BOUNDS.wrongKeysForTenant);
  /** Rises with each poll that reports a change, which a search under way may have missed. */
  private changeCount = 0;

  constructor(
    @Inject(Store) private readonly store: Store,
    @Inject(Clock) private readonly clock: Clock,
    @Inject(ApiKeyHashService) private readonly hashes: ApiKeyHashService,
    private readonly watcher: StoreWatcher,
    private readonly cache: TenantCache,
    private readonly slowPath: SlowPath,
    private readonly log: OnceLog,
  ) {
    watcher.listen({ changed: (revisions) => void (this.changeCount += Math.sign(revisions.size)) });
  }

  /** The named tenant, if it holds the key. Only here can a check find a key that was stored with no mask. */
  async inTenant(presented: PresentedKey, tenantId: string): Promise<CachedTenant | undefined> {
    const tenant = await this.cache.reload(tenantId, presented.askedAt, 'unknown');
    if (tenant?.holds(presented.digest)) return tenant;
    const [holder] = await this.holdersAmong(tenant ? [tenant] : [], presented, true);
    // Each wrong key costs a question to the store. A tenant that does not exist is treated alike.
    if (!holder && presented.address) await this.wrongKeys.wait(tenantId);
    return holder;
  }

  /** The tenant that holds the key. A key that several tenants hold belongs to none of them. */
  async soleHolder(presented: PresentedKey): Promise<CachedTenant | undefined> {
    const { digest, askedAt } = presented;
    await this.watcher.requireConfirmed(askedAt);
    const known = this.cache.lastHolderOf(digest)?.keyWith(digest);
    const queue = known ? 'known' : 'unknown';
    // A key of no known shape may be an old, guessable one. Only if its tail finds nothing is more of it sent.
    const isRandom = isUnguessable(presented.key) || (known !== undefined && known.fingerprint !== 'none');
    let { found, holders } = await this.ask(queue, presented, isRandom);
    if (holders.length === 0 && !isRandom) ({ found, holders } = await this.ask(queue, presented, true));
    if (holders.length > 1) {
      const tenantIds = holders.map(({ id }) => id);
      this.log.warn(
        `shared ${tenantIds.join()}`,
        { tenantIds },
        'Tenants share a key, which is refused unless the caller names one',
      );
      return undefined;
    }
    if (holders[0]) this.noteUnshared(holders[0], digest, found);
    return holders[0];
  }

  /** Every tenant that holds the key. To find one with no mask, the key must be compared with all that have none. */
  async everyHolder(presented: PresentedKey, withUnmasked: boolean): Promise<CachedTenant[]> {
    await this.watcher.requireConfirmed(presented.askedAt);
    return (await this.ask(withUnmasked ? 'unmasked' : 'unknown', presented, true)).holders;
  }

  /**
   * Lets the cache answer for this key. If the search may have missed a second holder, the finding gets a period of
   * its own that is never confirmed again, so the key is searched for once more within a few seconds.
   */
  noteUnshared(
    holder: CachedTenant,
    digest: string,
    { isPartial, changeCount, period, confirmedAt }: Found,
  ): void {
    const isSure = !isPartial && changeCount === this.changeCount;
    this.cache.noteUnshared(holder, digest, isSure ? period : { confirmedAt });
  }

  /** One search for many keys. Search results can be stale, so a tenant is read unless its cached revision matches. */
  async search(batch: Wanted[], withUnmasked = false): Promise<Found[]> {
    const { changeCount, watcher } = this;
    const { period } = watcher;
    const { confirmedAt } = period;
    const result = await this.store.tenants.findHolders({
      secretId: this.hashes.secretId,
      digests: batch.flatMap(({ isSearchable, digest, hint }) =>
        isSearchable ? [digest, hint ?? []].flat() : [],
      ),
      tails: [...new Set(batch.flatMap((wanted) => wanted.tail ?? []))],
      withUnmasked,
    });
    const tenants: CachedTenant[] = [];
    const toRead: string[] = [];
    for (const [id, revision] of result.revisions) {
      const cached = this.cache.peek(id);
      if (cached?.period === period && cached.revision === revision) tenants.push(cached);
      else toRead.push(id);
    }
    let { isPartial } = result;
    for (const ids of chunksOf(toRead, BOUNDS.knownKeys.size)) {
      for (const loaded of await this.cache.reloadAll(ids)) {
        if (loaded instanceof KeywardError) isPartial = true;
        else if (loaded) tenants.push(loaded);
      }
    }
    const matching = withUnmasked ? () => tenants : matcherFor(tenants);
    return batch.map((wanted) => ({
      tenants: matching(wanted),
      isPartial,
      period,
      confirmedAt,
      changeCount,
    }));
  }

  private async ask(
    queue: keyof KeyLookup['searches'],
    presented: PresentedKey,
    isSearchable: boolean,
  ): Promise<{ found: Found; holders: CachedTenant[] }> {
    const { key, digest } = presented;
    const wanted = {
      digest,
      isSearchable,
      tail: tailOfKey(key),
      hint: isSearchable ? hintOfKey(key) : undefined,
    };
    const found = await this.searches[queue].load(isSearchable ? digest : `tail ${digest}`, wanted);
    const holders = await this.holdersAmong(found.tenants, presented, queue === 'unmasked');
    if (holders.length === 0 && found.isPartial) throw PARTIAL;
    return { found, holders };
  }

  /** Those of the tenants that hold the key, once the slow path has compared it with their keys of unknown digest. */
  private async holdersAmong(
    tenants: CachedTenant[],
    presented: PresentedKey,
    withUnmasked: boolean,
  ): Promise<CachedTenant[]> {
    const { digest } = presented;
    const holders = tenants.filter((tenant) => tenant.holds(digest));
    // Keyward generated an issued key at random, so no older key can be the same one.
    if (holders.some((tenant) => tenant.keyWith(digest)?.fingerprint === 'issued')) return holders;
    const candidates = candidatesFor(presented.key, tenants, withUnmasked);
    if (candidates.length === 0) return holders;

    const matches = await this.slowPath.match(presented, candidates, holders.length > 0);
    // A holder that is evicted meanwhile comes back without a digest that only the cache had.
    const same = [...holders.flatMap(({ keys }) => keys.filter((key) => key.digest === digest)), ...matches];
    const ids = new Set(same.map(({ tenant }) => tenant.id));
    // Derivations take long, and a key may have been revoked meanwhile.
    const now = this.clock.elapsed();
    await this.watcher.catchUp(now);
    const current = await Promise.all([...ids].map((id) => this.cache.getFresh(id, now)));
    for (const key of current.flatMap((tenant) => tenant?.keys ?? [])) {
      if (same.some(({ keyHash }) => keyHash === key.keyHash)) key.learnDigest(digest);
    }
    return current.filter((tenant): tenant is CachedTenant => tenant?.holds(digest) === true);
  }
}

/** Sorts a batch's tenants out to its keys: by digest, or by tail or hint where a stored key's digest is not known. */
function matcherFor(tenants: CachedTenant[]): (wanted: Wanted) => CachedTenant[] {
  // Digests, tails and hints differ in length, so one map serves for all.
  const byText = new Map<string, CachedTenant[]>();
  for (const tenant of tenants) {
    for (const { digest, tail } of tenant.keys) {
      const text = digest ?? tail;
      if (text !== undefined && !byText.get(text)?.push(tenant)) byText.set(text, [tenant]);
    }
  }
  const tenantsWith = (text: string | undefined): CachedTenant[] =>
    (text === undefined ? undefined : byText.get(text)) ?? [];
  return ({ digest, tail, hint }) => [
    ...new Set([...tenantsWith(digest), ...tenantsWith(tail), ...tenantsWith(hint)]),
  ];
}
