import { Inject, Injectable } from '@nestjs/common';
import { ApiKeyHashService, type Fingerprint, maskOf } from '@keyward/api';
import { BOUNDS } from '../bounds';
import { FairQueue } from '../concurrency/fair.queue';
import { generateKey, isUnguessable } from './key-format';

/** All that is stored about a key's secret. */
export interface HashedKey {
  keyHash: string;
  maskedKey: string;
  fingerprint?: Fingerprint;
}

export interface MintedKey {
  key: string;
  hashedKey: HashedKey;
}

/** Makes and hashes keys. Requesters take turns, so one tenant's burst does not hold up another. */
@Injectable()
export class KeyMint {
  private readonly queue = new FairQueue(BOUNDS.hashing);

  constructor(@Inject(ApiKeyHashService) private readonly hashes: ApiKeyHashService) {}

  async mint(requester: string): Promise<MintedKey> {
    const key = generateKey();
    const hashedKey = await this.hash(key, requester);
    return {
      key,
      hashedKey: {
        ...hashedKey,
        fingerprint: hashedKey.fingerprint && { ...hashedKey.fingerprint, issued: true },
      },
    };
  }

  async hash(key: string, requester: string): Promise<HashedKey> {
    return this.describe(key, await this.queue.run(requester, '', () => this.hashes.hash(key)));
  }

  /** What to store for a key that already has a hash. Undefined if that is another key's hash. */
  async confirm(key: string, keyHash: string, requester: string): Promise<HashedKey | undefined> {
    const matches = await this.queue.run(requester, '', () => this.hashes.verify(key, keyHash));
    return matches ? this.describe(key, keyHash) : undefined;
  }

  private describe(key: string, keyHash: string): HashedKey {
    const fingerprint = isUnguessable(key) ? { fingerprint: this.hashes.fingerprint(key, keyHash) } : {};
    return { keyHash, maskedKey: maskOf(key), ...fingerprint };
  }
}
