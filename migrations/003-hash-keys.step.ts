import { randomUUID } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import {
  Clock,
  count,
  isJsonObject,
  type JsonObject,
  type KeyRecord,
  KeywardError,
  plaintextOf,
  readTenant,
  Store,
  type StoredDocument,
  storedKeysOf,
  type TenantWrite,
} from '@keyward/api';
import {
  auditEvents,
  type Change,
  KeyMint,
  hasPlaintextFields,
  PlaintextHasher,
  PurgeLedger,
  TenantRepository,
} from '@keyward/services-common';
import { inBatches } from '@keyward/transfer';
import type { MigrationOutcome, MigrationRun, MigrationStep } from './migration.step';
import { PlaintextCensus, plaintextKeysIn } from './plaintext.census';

export const HASH = '003-hash-keys';

interface Conversion {
  hasher: PlaintextHasher;
  /** Absent where there is nothing to write. */
  write?: TenantWrite;
  hashedKeys: number;
  unconverted: MigrationOutcome['unconverted'];
}

const NEVER_ACCEPTED =
  'Its plaintext had a control character or did not match its keyHash, so it was never accepted. It was removed.';

function whyNotHashed(stored: JsonObject): string | undefined {
  if (typeof stored.key === 'object' && stored.key !== null)
    return 'Its key is not text, and was left as it is.';
  const isEmpty = 'key' in stored && plaintextOf(stored) === undefined && !stored.keyHash;
  return isEmpty ? 'Its key is empty, so it never authenticates.' : undefined;
}

/** Turns each plaintext key into a hash, a mask and a fingerprint, and changes nothing else. */
@Injectable()
export class HashKeysStep implements MigrationStep {
  readonly id = HASH;
  private keysDue = 0;

  constructor(
    @Inject(Store) private readonly store: Store,
    @Inject(Clock) private readonly clock: Clock,
    private readonly census: PlaintextCensus,
    private readonly repository: TenantRepository,
    private readonly mint: KeyMint,
    private readonly purges: PurgeLedger,
  ) {}

  async due(): Promise<string | undefined> {
    const { tenants, keys } = await this.census.count();
    this.keysDue = keys;
    return tenants > 0 ? `hash ${count(keys, 'plaintext key')} in ${count(tenants, 'tenant')}` : undefined;
  }

  async run(run: MigrationRun): Promise<boolean> {
    const progress = run.reporter.progress('Hashing keys', this.keysDue);
    const convert = async (document: StoredDocument): Promise<Conversion> => {
      const conversion = await this.convert(document, new PlaintextHasher(this.mint, 'migration'), run);
      progress.advance(plaintextKeysIn(document.source));
      return conversion;
    };
    try {
      await inBatches(this.census.documents(), convert, (batch) => this.save(batch, run));
    } finally {
      progress.finish();
    }
    return true;
  }

  /** After a conflict the tenant is read again, so a rotation or a deletion in the meantime stands. */
  private async save(batch: Conversion[], run: MigrationRun): Promise<void> {
    const writes = batch.flatMap((conversion) => conversion.write ?? []);
    if (writes.length > 0) await this.purges.markDue();
    const results = writes.length > 0 ? await this.repository.commitAll(writes) : [];
    const conflicts = new Map<string, PlaintextHasher>();
    for (const { write, hasher, hashedKeys, unconverted } of batch) {
      const result = write && results[writes.indexOf(write)];
      if (write && result === 'conflict') conflicts.set(write.id, hasher);
      else if (write && result instanceof KeywardError)
        run.outcome.unconverted.push({ tenantId: write.id, reason: result.message });
      else {
        run.outcome.hashedKeys += hashedKeys;
        run.outcome.unconverted.push(...unconverted);
      }
    }
    if (conflicts.size === 0) return;
    const again: Conversion[] = [];
    for (const document of (await this.store.tenants.read([...conflicts.keys()])).values()) {
      again.push(await this.convert(document, conflicts.get(document.id)!, run));
    }
    await this.save(again, run);
  }

  private async convert(
    document: StoredDocument,
    hasher: PlaintextHasher,
    run: MigrationRun,
  ): Promise<Conversion> {
    const { id, source: original, revision } = document;
    if (!isJsonObject(original)) return { hasher, hashedKeys: 0, unconverted: [] };
    const { source, hashed, dropped } = await hasher.hash(original);
    const record = readTenant(id, source);
    const tenant = record instanceof KeywardError ? undefined : record;
    const keyAt = (position: number): KeyRecord | undefined => tenant?.apiKeys[position];

    const unconverted = storedKeysOf(original).flatMap((stored, position) => {
      const reason = dropped.includes(position) ? NEVER_ACCEPTED : whyNotHashed(stored);
      return reason ? [{ tenantId: id, keyId: keyAt(position)?.itemId, reason }] : [];
    });
    if (!tenant)
      unconverted.push({
        tenantId: id,
        keyId: undefined,
        reason: `${(record as KeywardError).message} Its keys were hashed, and stay refused.`,
      });
    if (!hasPlaintextFields(original)) return { hasher, hashedKeys: 0, unconverted };

    const trailId = tenant?.trailId ?? randomUUID();
    const changes = hashed.map((position): Change => ({ action: 'key.hashed', key: keyAt(position) }));
    const events = auditEvents(
      { itemId: id, version: tenant?.version ?? 0, trailId, apiKeys: [] },
      changes,
      run.caller,
      this.clock.now(),
    );
    return {
      hasher,
      hashedKeys: hashed.length,
      unconverted,
      write: { id, source: { ...source, trailId }, revision, events },
    };
  }
}
