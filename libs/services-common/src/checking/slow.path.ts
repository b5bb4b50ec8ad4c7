import { Inject, Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { ApiKeyHashService, hasCode, parseStoredHash, serverBusy } from '@keyward/api';
import { networkOf } from '../access/address';
import { BOUNDS } from '../bounds';
import { BackgroundWork } from '../concurrency/background.work';
import { FairQueue } from '../concurrency/fair.queue';
import { isUnguessable } from '../keys/key-format';
import { Metrics } from '../metrics';
import { TenantRepository } from '../tenants/tenant.repository';
import type { CachedKey } from './cached-tenant.factory';

/** A presented key on its way through a check. */
export interface Probe {
  readonly key: string;
  readonly digest: string;
  readonly tenantId: string | undefined;
  readonly address: (() => string | undefined) | undefined;
}

/** Proves a key against stored hashes that have no usable fingerprint, and then saves one. */
@Injectable()
export class SlowPath {
  private readonly queue = new FairQueue(BOUNDS.slowPath);
  /** Under way or done, so that equal requests share one derivation. */
  private readonly results = new LRUCache<string, Promise<boolean>>({ max: BOUNDS.rememberedDerivations });

  constructor(
    @Inject(ApiKeyHashService) private readonly hashes: ApiKeyHashService,
    private readonly repository: TenantRepository,
    private readonly background: BackgroundWork,
    metrics: Metrics,
  ) {
    metrics.slowQueueLength = () => this.queue.waiting;
  }

  /** The candidates that the key matches. It tries them all, since two tenants may hold one key. */
  async prove(probe: Probe, candidates: CachedKey[]): Promise<CachedKey[]> {
    const deadline = performance.now() + BOUNDS.slowPath.patienceMs;
    const proven: CachedKey[] = [];
    for (const candidate of candidates) {
      if (performance.now() > deadline) throw serverBusy();
      if (await this.matches(probe, candidate)) proven.push(candidate);
    }
    return proven;
  }

  private matches(probe: Probe, { identity, keyHash = '', tail = '' }: CachedKey): Promise<boolean> {
    const name = `${probe.digest} ${keyHash} ${identity.tenantId}`;
    let result = this.results.get(name);
    if (result) return result;
    const verify = (): Promise<boolean> => this.hashes.verify(probe.key, keyHash);
    const isCheap = parseStoredHash(keyHash)?.form === 'sha256';
    result = isCheap ? verify() : this.queue.run(networkOf(probe.address?.()), tail, verify);
    this.results.set(name, result);
    result.then(
      (isMatch) => isMatch && this.saveFingerprint(probe.key, identity.tenantId, keyHash),
      () => this.results.delete(name),
    );
    return result;
  }

  private saveFingerprint(key: string, tenantId: string, keyHash: string): void {
    if (!isUnguessable(key)) return;
    const fingerprint = this.hashes.fingerprint(key, keyHash);
    void this.background.run('save a fingerprint', () =>
      this.repository.saveFingerprint(tenantId, keyHash, fingerprint).catch((error: unknown) => {
        if (!hasCode(error, 'store_read_only') && !hasCode(error, 'tenant_not_found')) throw error;
      }),
    );
  }
}
