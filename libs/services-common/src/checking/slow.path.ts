import { Inject, Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import {
  ApiKeyHashService,
  beforeDeadline,
  hasCode,
  parseStoredHash,
  serverBusy,
  tailOfKey,
} from '@keyward/api';
import { networkOf } from '../access/address';
import { WorkThrottle } from '../access/work.throttle';
import { BOUNDS } from '../bounds';
import type { CachedKey } from '../cache/cached-key';
import type { CachedTenant } from '../cache/cached-tenant';
import { BackgroundWork } from '../concurrency/background.work';
import { FairQueue, URGENT } from '../concurrency/fair.queue';
import { Pacer } from '../concurrency/pacer';
import { hintOfKey } from '../keys/hash-hint';
import { isUnguessable } from '../keys/key-format';
import { isOperatorKey } from '../keys/typed-key';
import { Metrics } from '../metrics';
import { OperatorRepository } from '../operators/operator.repository';
import { TenantRepository } from '../tenants/tenant.repository';

/** A key that a caller has sent. */
export interface PresentedKey {
  readonly key: string;
  readonly digest: string;
  /** The client's address, which is worked out only when it is needed. */
  readonly address: (() => string | undefined) | undefined;
  /** When the request came, by the clock's `elapsed()`. */
  readonly askedAt: number;
}

/** The stored keys of unknown digest that a presented key may be, going by their masks and hints. */
export function candidatesFor(key: string, tenants: CachedTenant[], withUnmasked: boolean): CachedKey[] {
  const unknown = tenants.flatMap(({ keys }) => keys.filter(({ hasDigest }) => !hasDigest));
  if (unknown.length === 0) return [];
  const [tail, hint] = [tailOfKey(key), hintOfKey(key)];
  return unknown.filter(
    (one) => one.tail === tail || one.tail === hint || (withUnmasked && one.tail === undefined),
  );
}

type Comparisons = LRUCache<string, Promise<boolean>>;

/** Compares a key with stored hashes that have no usable fingerprint, and saves a fingerprint for a match. */
@Injectable()
export class SlowPath {
  private readonly queue = new FairQueue(BOUNDS.slowPath);
  private readonly overflows = new Pacer(BOUNDS.slowPathOverflow);
  private readonly vainWork = new WorkThrottle(BOUNDS.vainDerivations);
  /** Comparisons under way or done, so that equal requests share one derivation. */
  private readonly ofUnknownKeys: Comparisons = new LRUCache({ max: BOUNDS.rememberedDerivations });
  /** The same for keys that some tenant holds, where wrong keys cannot push them out. */
  private readonly ofStoredKeys: Comparisons = new LRUCache({ max: BOUNDS.rememberedDerivations });

  constructor(
    @Inject(ApiKeyHashService) private readonly hashes: ApiKeyHashService,
    private readonly repository: TenantRepository,
    private readonly operators: OperatorRepository,
    private readonly background: BackgroundWork,
    metrics: Metrics,
  ) {
    metrics.slowQueueLength = () => this.queue.waiting;
  }

  /**
   * The candidates that the key matches. It tries them all, since two tenants may hold one key, and has one
   * deadline for all of them.
   *
   * @param isStored the key is already known to be some tenant's, so it goes ahead of unknown keys
   */
  async match(presented: PresentedKey, candidates: CachedKey[], isStored: boolean): Promise<CachedKey[]> {
    const deadline = performance.now() + BOUNDS.slowPath.patienceMs;
    // By ending too, so that a wrong key in a loop holds up no other key from behind the same proxy.
    const client = `${networkOf(presented.address?.())} ${tailOfKey(presented.key)}`;
    if (!isStored && !(await this.vainWork.rest(client))) throw serverBusy();
    const spent = { ms: 0 };
    const matches: CachedKey[] = [];
    for (const candidate of candidates) {
      const comparison = this.compare(presented, candidate, isStored || matches.length > 0, spent);
      const paced = comparison.catch(async (error: unknown) => {
        await this.overflows.wait(networkOf(presented.address?.()));
        throw error;
      });
      if (await beforeDeadline(paced, deadline)) matches.push(candidate);
    }
    if (!isStored && matches.length === 0) this.vainWork.charge(client, spent.ms);
    return matches;
  }

  /** Adds to `spent` the time of a derivation that it starts. */
  private compare(
    presented: PresentedKey,
    candidate: CachedKey,
    isStored: boolean,
    spent: { ms: number },
  ): Promise<boolean> {
    const { identity, keyHash = '', tail = '' } = candidate;
    const name = `${presented.digest} ${keyHash} ${identity.tenantId}`;
    const comparisons = isStored ? this.ofStoredKeys : this.ofUnknownKeys;
    const known = this.ofStoredKeys.get(name) ?? comparisons.get(name);
    if (known) return known;

    const verify = (): Promise<boolean> => {
      const startedAt = performance.now();
      return this.hashes
        .verify(presented.key, keyHash)
        .finally(() => (spent.ms += performance.now() - startedAt));
    };
    const group = isStored ? URGENT : networkOf(presented.address?.());
    const isCheap = parseStoredHash(keyHash)?.form === 'sha256';
    const result = isCheap ? verify() : this.queue.run(group, isStored ? presented.digest : tail, verify);
    comparisons.set(name, result);
    result.then(
      (isMatch) => {
        if (!isMatch) return;
        this.ofStoredKeys.set(name, result);
        this.saveFingerprint(presented.key, candidate);
      },
      () => comparisons.delete(name),
    );
    return result;
  }

  private saveFingerprint(key: string, { identity, keyHash = '', fingerprint: kind }: CachedKey): void {
    // A key that has had a fingerprint is random, whatever its shape. A hint stays, since it needs no secret.
    if (kind === 'hint' || (kind !== 'outdated' && !isUnguessable(key))) return;
    const { tenantId } = identity;
    const holder = isOperatorKey(key) ? this.operators : this.repository;
    const fingerprint = this.hashes.fingerprint(key, keyHash);
    void this.background.run('save a fingerprint', () =>
      holder.saveFingerprint({ tenantId, keyHash, fingerprint }).catch((error: unknown) => {
        if (!hasCode(error, 'store_read_only') && !hasCode(error, 'tenant_not_found')) throw error;
      }),
    );
  }
}
