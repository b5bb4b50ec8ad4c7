import { hash } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import { salvageTenant, Store, type StoredAuditEvent } from '@keyward/api';
import { chunksOf, TenantWriter } from '@keyward/services-common';
import type { ImportFile } from './import.file';

const BATCH = 500;

/** The store may have the event under its old trail, so it gets an id of its own, which sorts in the same place. */
function movedTo(trailId: string, event: StoredAuditEvent): StoredAuditEvent {
  const suffix = hash('sha256', `${trailId} ${event.id}`).slice(0, 12);
  return { ...event, trailId, id: event.id.slice(0, -suffix.length) + suffix };
}

/** Stores a file's audit events, once its tenants are in. An event that the store has already stays as it is. */
@Injectable()
export class AuditImporter {
  constructor(
    @Inject(Store) private readonly store: Store,
    private readonly writer: TenantWriter,
  ) {}

  /**
   * Gives how many of the file's events were sent to the store.
   *
   * @param notWritten the file's tenants that were skipped or failed
   */
  async run({ tenants, events }: ImportFile, notWritten: Set<string>): Promise<number> {
    let saved = 0;
    for (const batch of chunksOf(events, BATCH)) {
      const stored = await this.writer.readAll([...new Set(batch.map(({ tenantId }) => tenantId))]);
      const trails = new Map(
        [...stored].map(([id, { source }]) => [id, salvageTenant(id, source).record.trailId]),
      );
      const placed = batch.flatMap((event): StoredAuditEvent[] => {
        const trailId = trails.get(event.tenantId);
        const isOfDeletedTenant = tenants.get(event.tenantId)?.trailId !== event.trailId;
        if (isOfDeletedTenant || trailId === event.trailId) return [event];
        // The store's tenant has another trail. It takes the file's history only if the file's tenant replaced it.
        return trailId === undefined || notWritten.has(event.tenantId) ? [] : [movedTo(trailId, event)];
      });
      if (placed.length > 0) await this.store.audit.save(placed);
      saved += placed.length;
    }
    return saved;
  }
}
