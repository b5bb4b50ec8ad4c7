import { Inject, Injectable } from '@nestjs/common';
import { ApiKeyHashService, type Fingerprint, maskOf } from '@keyward/api';
import { BOUNDS } from '../bounds';
import { FairQueue } from '../concurrency/fair.queue';
import { generateKey, isUnguessable } from './key-format';

/** All that is stored about a key's secret. */
export interface SealedKey {
  keyHash: string;
  maskedKey: string;
  fingerprint?: Fingerprint;
}

export interface MintedKey {
  key: string;
  sealed: SealedKey;
}

/** Makes and hashes keys. Requesters take turns, so one tenant's burst does not hold up another. */
@Injectable()
export class KeyMint {
  private readonly queue = new FairQueue(BOUNDS.hashing);

  constructor(@Inject(ApiKeyHashService) private readonly hashes: ApiKeyHashService) {}

  async mint(requester: string): Promise<MintedKey> {
    const key = generateKey();
    const sealed = await this.seal(key, requester);
    return {
      key,
      sealed: { ...sealed, fingerprint: sealed.fingerprint && { ...sealed.fingerprint, issued: true } },
    };
  }

  async seal(key: string, requester: string): Promise<SealedKey> {
    return this.describe(key, await this.queue.run(requester, '', () => this.hashes.hash(key)));
  }

  /** Seals a key under a hash that it already has. Undefined if that is another key's hash. */
  async reseal(key: string, keyHash: string, requester: string): Promise<SealedKey | undefined> {
    const matches = await this.queue.run(requester, '', () => this.hashes.verify(key, keyHash));
    return matches ? this.describe(key, keyHash) : undefined;
  }

  private describe(key: string, keyHash: string): SealedKey {
    const fingerprint = isUnguessable(key) ? { fingerprint: this.hashes.fingerprint(key, keyHash) } : {};
    return { keyHash, maskedKey: maskOf(key), ...fingerprint };
  }
}
