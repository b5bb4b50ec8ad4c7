import { Exclude, Expose, Type } from 'class-transformer';
import { ApiKey, type ApiKeyType, type ApiKeyView } from './api-key.entity';
import { ExposeDate, PERSISTENCE, REST, SafelyPrinted, toPlain } from './serialization';

export const TENANT_STATUSES = [
  'ACTIVE',
  'DISABLED',
  'SUSPENDED',
  'PENDING_ACTIVATION',
  'MAINTENANCE',
] as const;
export type TenantStatus = (typeof TENANT_STATUSES)[number];

/** A tenant as the API shows it. */
export interface TenantView {
  itemId: string;
  itemType: 'tenant';
  tenantId: 'system';
  version: number;
  name?: string;
  description?: string;
  status: TenantStatus;
  apiKeys: ApiKeyView[];
  properties?: Record<string, unknown>;
  restrictedEventTypes: string[];
  authorizedIPs: string[];
  creationDate?: string;
  lastModificationDate?: string;
  createdBy?: string;
  lastModifiedBy?: string;
}

@Exclude()
export class Tenant extends SafelyPrinted<TenantView> {
  /** The tenant's id. */
  @Expose() itemId!: string;
  @Expose({ toPlainOnly: true }) readonly itemType = 'tenant';
  /** Unomi files every tenant under its `system` tenant. */
  @Expose({ toPlainOnly: true }) readonly tenantId = 'system';
  @Expose() version: number = 0;
  @Expose() name?: string;
  @Expose() description?: string;
  @Expose() status: TenantStatus = 'ACTIVE';
  @Expose() @Type(() => ApiKey) apiKeys: ApiKey[] = [];
  /** Unomi's event intake reads this and `authorizedIPs`. Keyward keeps both and enforces neither. */
  @Expose() restrictedEventTypes: string[] = [];
  @Expose() authorizedIPs: string[] = [];
  @ExposeDate() creationDate?: Date;
  @ExposeDate() lastModificationDate?: Date;
  @Expose() createdBy?: string;
  @Expose() lastModifiedBy?: string;
  /** Tells this tenant's audit trail from that of an earlier tenant with the same id. */
  @Expose({ groups: [PERSISTENCE] }) trailId?: string;
  /** Kept from class-transformer, which empties free-form maps and throws on a `constructor` key. */
  properties?: Record<string, unknown>;

  /** The keys that are neither revoked nor expired. */
  getActiveApiKeys(now: number = Date.now()): ApiKey[] {
    return this.apiKeys.filter((key) => key.isActive(now));
  }

  /** The newest active public key. */
  getActivePublicKey(now?: number): ApiKey | undefined {
    return this.newestActive('PUBLIC', now);
  }

  /** The newest active private key. */
  getActivePrivateKey(now?: number): ApiKey | undefined {
    return this.newestActive('PRIVATE', now);
  }

  toJSON(): TenantView {
    return { ...toPlain(this, REST), ...(this.properties && { properties: this.properties }) } as TenantView;
  }

  private newestActive(type: ApiKeyType, now?: number): ApiKey | undefined {
    return this.getActiveApiKeys(now)
      .filter((key) => key.keyType === type)
      .sort((a, b) => (a.creationDate?.getTime() ?? 0) - (b.creationDate?.getTime() ?? 0))
      .at(-1);
  }
}
