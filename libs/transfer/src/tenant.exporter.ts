import { Inject, Injectable } from '@nestjs/common';
import {
  holdsPlaintext,
  type JsonObject,
  type KeyRef,
  KeywardError,
  readTenant,
  refsOf,
  Store,
  type StoredDocument,
  storedKeysOf,
  stringifyJson,
} from '@keyward/api';
import { KeyMint, PlaintextHasher } from '@keyward/services-common';
import { toAuditLine } from './audit.lines';
import { flatten, inBatches } from './pipeline';

export interface ExportResult {
  exported: number;
  /** Absent unless the audit trail was asked for. */
  auditEvents?: number;
  failed: { tenantId: string; reason: string }[];
}

interface Exported {
  id: string;
  source: JsonObject;
  keys: KeyRef[];
}

/** Writes every tenant as JSON Lines, with its hashes and last uses. Plaintext is hashed on the way out. */
@Injectable()
export class TenantExporter {
  constructor(
    @Inject(Store) private readonly store: Store,
    private readonly mint: KeyMint,
  ) {}

  async run(write: (text: string) => Promise<void>, withAudit = false): Promise<ExportResult> {
    const ids: string[] = [];
    const result: ExportResult = { exported: 0, failed: [] };
    const prepare = (document: StoredDocument): Promise<Exported[]> =>
      this.prepare(document, withAudit).then(
        (tenant) => [tenant],
        (error: unknown) => {
          if (!(error instanceof KeywardError) || error.code !== 'tenant_damaged') throw error;
          result.failed.push({ tenantId: document.id, reason: error.message });
          return [];
        },
      );
    await inBatches(flatten(this.store.tenants.walk()), prepare, async (batch) => {
      const tenants = batch.flat();
      await this.addLastUses(tenants);
      await write(tenants.map(({ source }) => `${stringifyJson(source)}\n`).join(''));
      result.exported += tenants.length;
      if (withAudit) ids.push(...tenants.map(({ id }) => id));
    });
    if (withAudit) result.auditEvents = await this.exportEvents(ids, write);
    return result;
  }

  private async exportEvents(tenantIds: string[], write: (text: string) => Promise<void>): Promise<number> {
    let exported = 0;
    for await (const events of this.store.audit.walk(tenantIds)) {
      await write(events.map(toAuditLine).join(''));
      exported += events.length;
    }
    return exported;
  }

  private async prepare({ id, source: stored }: StoredDocument, withAudit: boolean): Promise<Exported> {
    const record = readTenant(id, stored);
    if (record instanceof KeywardError) throw record;
    const { source } = await new PlaintextHasher(this.mint, 'export').hash(stored as JsonObject);
    if (holdsPlaintext(source)) throw new KeywardError('tenant_damaged', 'One of its keys is not text.');
    // A tenant that is imported without its events starts a new trail.
    if (!withAudit) delete source.trailId;
    return { id, source, keys: refsOf(id, record.apiKeys) };
  }

  private async addLastUses(tenants: Exported[]): Promise<void> {
    const times = await this.store.usage.read(tenants.flatMap(({ keys }) => keys));
    for (const [position, key] of tenants.flatMap(({ source }) => storedKeysOf(source)).entries()) {
      const time = times[position];
      if (time !== undefined) key.lastUsedDate = new Date(time).toISOString();
    }
  }
}
