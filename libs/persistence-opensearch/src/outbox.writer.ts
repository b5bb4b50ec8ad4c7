import {
  isJsonObject,
  type JsonObject,
  KeywardError,
  quotable,
  type StoredAuditEvent,
  type TenantWrite,
  type WriteResult,
} from '@keyward/api';
import type { ChangeTraces, ShardFinder } from './change.traces';
import { type ClusterClient, type Failure, ClusterError } from './cluster.client';
import { bulk, type BulkItem, conditionalAction, numberOf } from './cluster.operations';
import type { OpenSearchAuditStore } from './opensearch-audit.store';
import { documentId, type IndexFacts, type TenantIndex } from './tenant.index';
import { OUTBOX } from './tenant.mapping';

const MAPPING_FAULTS = [
  'mapper_parsing_exception',
  'document_parsing_exception',
  'strict_dynamic_mapping_exception',
  'illegal_argument_exception',
];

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
export class OutboxWriter {
  constructor(
    private readonly client: ClusterClient,
    private readonly index: TenantIndex,
    private readonly audit: OpenSearchAuditStore,
    private readonly traces: ChangeTraces,
  ) {}

  async write(writes: TenantWrite[]): Promise<WriteResult[]> {
    const facts = await this.index.requireWritable();
    const replacing = writes.filter((write) => write.revision !== undefined);
    const deletions = writes.filter((write) => !write.source);
    const [shardOf] = await Promise.all([
      this.traceReplaced(replacing, facts),
      this.audit
        .outboxes(replacing.map((write) => write.id))
        .then((events) => this.audit.save([...events, ...eventsOf(deletions)])),
    ]);

    const items = await this.send(writes);
    const results = items.map((item, position) => resultOf(item, writes[position]!));
    const landed = writes.filter((write, position) => write.source && results[position] === 'written');
    const notDeleted = writes.filter((write, position) => !write.source && results[position] !== 'written');
    // Deleting what is gone already takes a number too.
    const deleted = writes.flatMap(({ id, source }, position) => {
      const number = items[position]!._seq_no;
      return source || number === undefined ? [] : [{ tenantId: id, number }];
    });
    // The change stands even if these fail, and the trail is right without them: see the audit store's list.
    await Promise.allSettled([
      this.traces.save(deleted, shardOf, facts),
      this.audit.save(eventsOf(landed)),
      this.audit.withdraw(eventsOf(notDeleted)),
    ]);
    return results;
  }

  /** Notes whose the revisions were that are about to vanish. A write does not fail for want of a trace. */
  private async traceReplaced(writes: TenantWrite[], facts: IndexFacts): Promise<ShardFinder> {
    const shardOf = await this.traces
      .shardsOf(
        writes.map(({ id }) => id),
        facts,
      )
      .catch((): ShardFinder => () => undefined);
    const traces = writes.map(({ id, revision }) => ({ tenantId: id, number: numberOf(revision!) }));
    await this.traces.save(traces, shardOf, facts);
    return shardOf;
  }

  private async send(writes: TenantWrite[]): Promise<BulkItem[]> {
    const lines = writes.flatMap(({ id, source, revision, events }) =>
      source
        ? [conditionalAction(documentId(id), revision), { ...source, [OUTBOX]: events }]
        : [conditionalAction(documentId(id), revision, 'delete')],
    );
    let items: BulkItem[];
    try {
      items = await bulk(this.client, this.index.writeAlias, lines, true);
    } catch (error) {
      if (await this.landedAnyway(writes).catch(() => false)) return writes.map(() => ({ status: 200 }));
      throw error;
    }
    if (items.some(isAliasShared)) {
      await this.index.claimAlias();
      items = await bulk(this.client, this.index.writeAlias, lines, true);
    }
    return items;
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
