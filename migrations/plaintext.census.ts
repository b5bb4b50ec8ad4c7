import { Inject, Injectable } from '@nestjs/common';
import {
  holdsPlaintext,
  isJsonObject,
  plaintextOf,
  Store,
  type StoredDocument,
  storedKeysOf,
} from '@keyward/api';
import { hasPlaintextFields } from '@keyward/services-common';
import { flatten } from '@keyward/transfer';

export function plaintextKeysIn(source: unknown): number {
  return storedKeysOf(source).filter((key) => plaintextOf(key) !== undefined).length;
}

/** Finds the documents that have a plaintext field, even an empty one, and even if they are damaged. */
@Injectable()
export class PlaintextCensus {
  constructor(@Inject(Store) private readonly store: Store) {}

  async *documents(): AsyncIterable<StoredDocument> {
    if ((await this.store.maintenance.describe()).origin === 'missing') return;
    for await (const document of flatten(this.store.tenants.walk())) {
      const { source } = document;
      if (isJsonObject(source) && (hasPlaintextFields(source) || holdsPlaintext(source))) yield document;
    }
  }

  async count(): Promise<{ tenants: number; keys: number }> {
    const total = { tenants: 0, keys: 0 };
    for await (const { source } of this.documents()) {
      total.tenants++;
      total.keys += plaintextKeysIn(source);
    }
    return total;
  }
}
