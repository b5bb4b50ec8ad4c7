import {
  isJsonObject,
  type JsonObject,
  KeywardError,
  quotable,
  type StoredAuditEvent,
  type TenantWrite,
  type WriteResult,
} from '@keyward/api';
import { type ClusterClient, type Failure, ClusterError } from './cluster.client';
import { bulk, type BulkItem, conditionalAction } from './cluster.operations';
import type { OpenSearchAuditStore } from './opensearch-audit.store';
import { documentId, type TenantIndex } from './tenant.index';
import { OUTBOX } from './tenant.mapping';

const MAPPING_FAULTS = ['mapper_parsing_exception', 'illegal_argument_exception'];

const eventsOf = (writes: TenantWrite[]): StoredAuditEvent[] => writes.flatMap((write) => write.events);

const isAliasShared = ({ error }: BulkItem): boolean => /no write index/.test(error?.reason ?? '');

/** The first property name that a mapped object cannot have, such as `""`, `.a` or `a..b`. */
function unmappableName(value: unknown): string | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  const names = isJsonObject(value) ? Object.keys(value) : [];
  return (
    names.find((name) => name.split('.').some((part) => part.trim() === '')) ??
    Object.values(value)
      .map(unmappableName)
      .find((name) => name !== undefined)
  );
}

function mappingError(failure: Failure, source: JsonObject | null): KeywardError {
  const reasons = `${failure.reason} ${failure.caused_by?.reason}`;
  const property = /[["]properties\.([^\]"]+)/.exec(reasons)?.[1] ?? unmappableName(source?.properties);
  if (property !== undefined) {
    return new KeywardError(
      'properties_invalid',
      `The index's mapping refuses the property ${quotable(property)}. Give it another name, or the type that it has in other tenants.`,
    );
  }
  const field = /field \[([^\]]+)\]/.exec(reasons)?.[1];
  return new KeywardError(
    'input_invalid',
    `The index's mapping refuses ${field ? `the field ${quotable(field)}` : 'this tenant'}.`,
  );
}

function resultOf({ status, error }: BulkItem, write: TenantWrite): WriteResult {
  if (status === 409 || (status === 404 && !error)) return 'conflict';
  if (!error) return 'written';
  if (MAPPING_FAULTS.includes(error.type ?? '')) return mappingError(error, write.source);
  throw new ClusterError(status, error, 'a write of a tenant');
}

/**
 * Writes tenants with their audit events, though OpenSearch has no transaction over two indices. The events
 * ride in the tenant's document, and are copied to the audit index after the write and again before the next
 * one replaces them. A deletion leaves no document, so its event is stored first.
 */
export class TenantWriter {
  constructor(
    private readonly client: ClusterClient,
    private readonly index: TenantIndex,
    private readonly audit: OpenSearchAuditStore,
  ) {}

  async write(writes: TenantWrite[]): Promise<WriteResult[]> {
    await this.index.requireWritable();
    const replaced = writes.filter((write) => write.revision !== undefined).map((write) => write.id);
    const deletions = writes.filter((write) => !write.source);
    await this.audit.save([...(await this.audit.outboxes(replaced)), ...eventsOf(deletions)]);

    const results = await this.send(writes);
    const landed = writes.filter((write, position) => write.source && results[position] === 'written');
    const notDeleted = writes.filter((write, position) => !write.source && results[position] !== 'written');
    // The change stands even if these fail, and the trail is right without them: see the audit store's list.
    await Promise.allSettled([this.audit.save(eventsOf(landed)), this.audit.withdraw(eventsOf(notDeleted))]);
    return results;
  }

  private async send(writes: TenantWrite[]): Promise<WriteResult[]> {
    const lines = writes.flatMap(({ id, source, revision, events }) =>
      source
        ? [conditionalAction(documentId(id), revision), { ...source, [OUTBOX]: events }]
        : [conditionalAction(documentId(id), revision, 'delete')],
    );
    let items: BulkItem[];
    try {
      items = await bulk(this.client, this.index.writeAlias, lines, true);
    } catch (error) {
      if (await this.landedAnyway(writes).catch(() => false)) return writes.map(() => 'written');
      throw error;
    }
    if (items.some(isAliasShared)) {
      await this.index.claimAlias();
      items = await bulk(this.client, this.index.writeAlias, lines, true);
    }
    return items.map((item, position) => resultOf(item, writes[position]!));
  }

  /** After a lost reply the outbox tells whether the write landed, and so whether its new key may be handed out. */
  private async landedAnyway(writes: TenantWrite[]): Promise<boolean> {
    const stored = new Set(
      (await this.audit.outboxes(writes.map((write) => write.id))).map((event) => event.id),
    );
    if (!writes.every(({ events }) => events.some((event) => stored.has(event.id)))) return false;
    await this.index.refresh();
    return true;
  }
}
