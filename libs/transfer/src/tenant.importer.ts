import { randomUUID } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import {
  type Caller,
  Clock,
  type JsonObject,
  type KeyUse,
  parseStoredDate,
  readTenant,
  salvageTenant,
  Store,
  type StoredDocument,
  storedKeysOf,
  type TenantRecord,
} from '@keyward/api';
import {
  auditEvents,
  chunksOf,
  type Draft,
  KeyMint,
  PlaintextHasher,
  TenantWriter,
} from '@keyward/services-common';
import { AuditImporter } from './audit.importer';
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
  /** How many of the file's events were carried over. Absent unless the audit trail was asked for. */
  auditEvents?: number;
}

interface Job extends Version {
  hasher: PlaintextHasher;
  /** The trail that a new tenant goes on with, if its events are imported too. */
  trailId?: string;
}

interface ImportDraft extends Draft {
  job: Job;
  /** Why the tenant is left as it is, though it was to be replaced. */
  refusal?: string;
}

const HIDES_ENDED_KEYS =
  'The stored tenant is too damaged to show which of its keys have ended, and the file could revive them. Read its audit trail, delete it, import it, and repeat those revocations.';

const READ_BATCH = 500;

/** Writes the tenants of a checked file. Plaintext is hashed before it reaches the store. */
@Injectable()
export class TenantImporter {
  constructor(
    @Inject(Store) private readonly store: Store,
    @Inject(Clock) private readonly clock: Clock,
    private readonly writer: TenantWriter,
    private readonly mint: KeyMint,
    private readonly revocations: RevocationKeeper,
    private readonly audit: AuditImporter,
  ) {}

  async run(
    file: ImportFile,
    replace: boolean,
    caller: Caller,
    reporter: Reporter,
    withAudit = false,
  ): Promise<ImportResult> {
    await this.writer.requireWritable();
    const result: ImportResult = { created: 0, replaced: 0, skipped: [], failed: [] };
    const progress = reporter.progress('Importing tenants', file.tenants.size);
    const draftOf = ({ id, job }: ImportDraft, stored: StoredDocument | undefined): Promise<ImportDraft> =>
      stored && !replace ? Promise.resolve({ id, job, stored }) : this.draft(job, stored, caller);
    const save = async (batch: ImportDraft[]): Promise<void> => {
      const uses: KeyUse[] = [];
      for (const { draft, error } of await this.writer.writeAll(batch, draftOf)) {
        const reason = error?.message ?? draft.refusal;
        if (reason) result.failed.push({ tenantId: draft.id, reason });
        else if (!draft.change) result.skipped.push(draft.id);
        else {
          result[draft.stored ? 'replaced' : 'created']++;
          uses.push(...usesIn(draft.job));
        }
      }
      if (uses.length > 0) await this.store.usage.record(uses);
      progress.advance(batch.length);
    };
    try {
      await inBatches(this.jobsOf(file, withAudit), (blank) => draftOf(blank, blank.stored), save);
    } finally {
      progress.finish();
    }
    if (withAudit) {
      const notWritten = new Set([...result.skipped, ...result.failed.map(({ tenantId }) => tenantId)]);
      result.auditEvents = await this.audit.run(file, notWritten);
    }
    return result;
  }

  private async *jobsOf({ tenants }: ImportFile, withAudit: boolean): AsyncIterable<ImportDraft> {
    for (const ids of chunksOf([...tenants.keys()], READ_BATCH)) {
      const stored = await this.writer.readAll(ids);
      for (const id of ids) {
        const source = tenants.get(id)!;
        const record = readTenant(id, source) as TenantRecord;
        const trailId = withAudit ? record.trailId : undefined;
        const job = { source, record, trailId, hasher: new PlaintextHasher(this.mint, 'import') };
        yield { id, job, stored: stored.get(id) };
      }
    }
  }

  private async draft(job: Job, stored: StoredDocument | undefined, caller: Caller): Promise<ImportDraft> {
    const id = job.record.itemId;
    const now = this.clock.now();
    const merged: JsonObject = { ...job.source };
    let { version } = job.record;
    let trailId = job.trailId ?? randomUUID();
    if (stored) {
      const existing = salvageTenant(id, stored.source);
      if (!existing.showsEndedKeys) return { id, job, stored, refusal: HIDES_ENDED_KEYS };
      merged.apiKeys = await this.revocations.merge(job, existing, now);
      merged.version = version = Math.max(version, existing.record.version + 1);
      trailId = existing.record.trailId ?? trailId;
    }
    const { source } = await job.hasher.hash(merged);
    if (Array.isArray(source.apiKeys)) source.apiKeys = storedKeysOf(source).map(withoutLastUse);
    const subject = { itemId: id, version, trailId, apiKeys: [] };
    const events = auditEvents(subject, [{ action: 'tenant.imported' }], caller, now);
    return { id, job, stored, change: { source: { ...source, trailId }, events } };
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
