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
  salvageTenant,
  type StoredDocument,
  storedKeysOf,
} from '@keyward/api';
import {
  auditEvents,
  type Change,
  type Draft,
  KeyMint,
  hasPlaintextFields,
  PlaintextHasher,
  TenantWriter,
} from '@keyward/services-common';
import { inBatches } from '@keyward/transfer';
import type { MigrationOutcome, MigrationRun, MigrationStep } from './migration.step';
import { PlaintextCensus, plaintextKeysIn } from './plaintext.census';

export const HASH = '003-hash-keys';

interface Conversion extends Draft {
  hasher: PlaintextHasher;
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
    @Inject(Clock) private readonly clock: Clock,
    private readonly census: PlaintextCensus,
    private readonly writer: TenantWriter,
    private readonly mint: KeyMint,
  ) {}

  async due(): Promise<string | undefined> {
    const { tenants, keys } = await this.census.count();
    this.keysDue = keys;
    return tenants > 0 ? `hash ${count(keys, 'plaintext key')} in ${count(tenants, 'tenant')}` : undefined;
  }

  async run(run: MigrationRun): Promise<boolean> {
    const progress = run.reporter.progress('Hashing keys', this.keysDue);
    const convert = async (document: StoredDocument): Promise<Conversion> => {
      const conversion = await this.convert(
        document.id,
        document,
        new PlaintextHasher(this.mint, 'migration'),
        run,
      );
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
    const outcomes = await this.writer.writeAll(batch, ({ id, hasher }, stored) =>
      this.convert(id, stored, hasher, run),
    );
    for (const { draft, error } of outcomes) {
      if (error) run.outcome.unconverted.push({ tenantId: draft.id, reason: error.message });
      else {
        run.outcome.hashedKeys += draft.hashedKeys;
        run.outcome.unconverted.push(...draft.unconverted);
      }
    }
  }

  private async convert(
    id: string,
    stored: StoredDocument | undefined,
    hasher: PlaintextHasher,
    run: MigrationRun,
  ): Promise<Conversion> {
    const original = stored?.source;
    if (!isJsonObject(original)) return { id, stored, hasher, hashedKeys: 0, unconverted: [] };
    const { source, hashed, dropped } = await hasher.hash(original);
    const record = readTenant(id, source);
    const tenant = record instanceof KeywardError ? undefined : record;
    const keyAt = (position: number): KeyRecord | undefined => tenant?.apiKeys[position];

    const unconverted = storedKeysOf(original).flatMap((key, position) => {
      const reason = dropped.includes(position) ? NEVER_ACCEPTED : whyNotHashed(key);
      return reason ? [{ tenantId: id, keyId: keyAt(position)?.itemId, reason }] : [];
    });
    if (!tenant)
      unconverted.push({
        tenantId: id,
        keyId: undefined,
        reason: `${(record as KeywardError).message} Its keys were hashed, and stay refused.`,
      });
    if (!hasPlaintextFields(original)) return { id, stored, hasher, hashedKeys: 0, unconverted };

    const { trailId = randomUUID() } = tenant ?? salvageTenant(id, source).record;
    const changes = hashed.map((position): Change => ({ action: 'key.hashed', key: keyAt(position) }));
    const events = auditEvents(
      { itemId: id, version: tenant?.version ?? 0, trailId, apiKeys: [] },
      changes,
      run.caller,
      this.clock.now(),
    );
    return {
      id,
      stored,
      hasher,
      hashedKeys: hashed.length,
      unconverted,
      change: { source: { ...source, trailId }, events },
    };
  }
}
