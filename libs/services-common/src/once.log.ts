import { Inject, Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { type KeywardError, Log } from '@keyward/api';

/** Warnings about the stored data, which every read would otherwise repeat. */
@Injectable()
export class OnceLog {
  private readonly said = new LRUCache<string, true>({ max: 1000 });

  constructor(@Inject(Log) private readonly log: Log) {}

  warn(topic: string, fields: Record<string, unknown>, message: string): void {
    if (this.said.has(topic)) return;
    this.said.set(topic, true);
    this.log.warn(fields, message);
  }

  damaged(tenantId: string, error: KeywardError): void {
    this.warn(`damaged ${tenantId}`, { tenantId, reason: error.message }, 'A damaged tenant is left out');
  }
}
