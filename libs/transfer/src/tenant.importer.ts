import { randomUUID } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import {
  type Caller,
  Clock,
  holdsPlaintext,
  type JsonObject,
  type KeyUse,
  KeywardError,
  parseStoredDate,
  readTenant,
  Store,
  type StoredDocument,
  storedKeysOf,
  type TenantRecord,
  type TenantWrite,
} from '@keyward/api';
import {
  auditEvents,
  KeyMint,
  PlaintextHasher,
  PurgeLedger,
  TenantRepository,
} from '@keyward/services-common';
import type { ImportFile } from './import.file';
import { inBatches } from './pipeline';
import type { Reporter } from './reporter';
import { RevocationKeeper, type Version } from './revocation.keeper';

export interface ImportResult {
  created: number;
  replaced: number;
  /** Tenants that exist already, and were left as they are. */
  skipped: string[];
  failed: { tenantId: string; reason: string }[];
}

interface Job extends Version {
  hasher: PlaintextHasher;
  stored: StoredDocument | undefined;
}

interface Draft {
  job: Job;
  write: TenantWrite;
}

const READ_BATCH = 500;

/** Writes the tenants of a checked file. Plaintext is hashed before it reaches the store. */
@Injectable()
export class TenantImporter {
  constructor(
    @Inject(Store) private readonly store: Store,
    @Inject(Clock) private readonly clock: Clock,
    private readonly repository: TenantRepository,
    private readonly mint: KeyMint,
    private readonly purges: PurgeLedger,
    private readonly revocations: RevocationKeeper,
  ) {}

  async run(file: ImportFile, replace: boolean, caller: Caller, reporter: Reporter): Promise<ImportResult> {
    await this.repository.requireWritable();
    const result: ImportResult = { created: 0, replaced: 0, skipped: [], failed: [] };
    const progress = reporter.progress('Importing tenants', file.tenants.size);
    const prepare = async (job: Job): Promise<Draft | undefined> => {
      if (!job.stored || replace) return this.draft(job, caller);
      result.skipped.push(job.record.itemId);
      return undefined;
    };
    const save = async (batch: (Draft | undefined)[]): Promise<void> => {
      const drafts = batch.filter((draft) => draft !== undefined);
      if (drafts.length === 0) return;
      if (drafts.some(({ job }) => holdsPlaintext(job.stored?.source))) await this.purges.markDue();
      const outcomes = await this.repository.commitAll(drafts.map((draft) => draft.write));
      const uses = drafts.flatMap(({ job }, position) =>
        outcomes[position] === 'written' ? usesIn(job) : [],
      );
      if (uses.length > 0) await this.store.usage.record(uses);
      for (const [position, { job, write }] of drafts.entries()) {
        const outcome = outcomes[position];
        if (outcome instanceof KeywardError)
          result.failed.push({ tenantId: write.id, reason: outcome.message });
        else if (outcome === 'written') result[job.stored ? 'replaced' : 'created']++;
        else await save([await prepare({ ...job, stored: await this.repository.find(write.id) })]);
      }
    };
    try {
      await inBatches(this.jobsOf(file), prepare, (batch) =>
        save(batch).then(() => progress.advance(batch.length)),
      );
    } finally {
      progress.finish();
    }
    return result;
  }

  private async *jobsOf({ tenants }: ImportFile): AsyncIterable<Job> {
    const ids = [...tenants.keys()];
    for (let start = 0; start < ids.length; start += READ_BATCH) {
      const page = ids.slice(start, start + READ_BATCH);
      const stored = await this.store.tenants.read(page);
      for (const id of page) {
        const source = tenants.get(id)!;
        const record = readTenant(id, source) as TenantRecord;
        yield { source, record, stored: stored.get(id), hasher: new PlaintextHasher(this.mint, 'import') };
      }
    }
  }

  private async draft(job: Job, caller: Caller): Promise<Draft> {
    const { stored, record } = job;
    const id = record.itemId;
    const now = this.clock.now();
    const existing = stored && readTenant(id, stored.source);
    const merged: JsonObject = { ...job.source };
    let { version } = record;
    let trailId: string = randomUUID();
    if (existing && !(existing instanceof KeywardError)) {
      merged.apiKeys = await this.revocations.merge(
        job,
        { record: existing, source: stored.source as JsonObject },
        now,
      );
      merged.version = version = Math.max(version, existing.version + 1);
      trailId = existing.trailId ?? trailId;
    }
    const { source } = await job.hasher.hash(merged);
    if (Array.isArray(source.apiKeys)) source.apiKeys = storedKeysOf(source).map(withoutLastUse);
    const events = auditEvents(
      { itemId: id, version, trailId, apiKeys: [] },
      [{ action: 'tenant.imported' }],
      caller,
      now,
    );
    return { job, write: { id, source: { ...source, trailId }, revision: stored?.revision, events } };
  }
}

function withoutLastUse(stored: JsonObject): JsonObject {
  const key = { ...stored };
  delete key.lastUsedDate;
  return key;
}

function usesIn({ record, source }: Job): KeyUse[] {
  return storedKeysOf(source).flatMap((stored, position) => {
    const time = parseStoredDate(stored.lastUsedDate);
    return time ? [{ tenantId: record.itemId, keyId: record.apiKeys[position]!.itemId, time }] : [];
  });
}
