import { hash } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import {
  type AdministratorCaller,
  API_KEY_TYPES,
  ApiKeyCreationResult,
  APPLICATION,
  Clock,
  DEFAULT_PAGE_ROWS,
  isJsonObject,
  KeywardError,
  type Page,
  readTenant,
  sameJson,
  Store,
  Tenant,
  type TenantQuery,
  toTenant,
} from '@keyward/api';
import { KeyMint, OnceLog, requireTenantId, TenantRepository } from '@keyward/services-common';
import { parseInput } from './inputs/parse-input';
import {
  EDITABLE_TENANT_FIELDS,
  newTenantInput,
  type NewTenantInput,
  tenantInput,
  type TenantInput,
  tenantPageInput,
  type TenantPageInput,
} from './inputs/tenant.input';
import { KeyRing } from './key.ring';

/** Small enough that turning a page into entities does not hold up checks. */
const STREAM_ROWS = 200;

export interface CreatedTenant {
  tenant: Tenant;
  /** The public key and the private key. This is the only time that they can be read. */
  createdKeys: ApiKeyCreationResult[];
}

export interface ChangeOptions {
  caller?: AdministratorCaller;
  /** Go ahead only if the tenant still has one of these entity tags. */
  ifMatch?: string[];
}

/** An entity tag, which changes whenever anything that the API shows of the tenant does. */
export function etagOf(tenant: Tenant): string {
  return `"${tenant.version}-${hash('sha256', JSON.stringify(tenant)).slice(0, 16)}"`;
}

function requireMatch(tenant: Tenant | undefined, ifMatch: string[] | undefined): void {
  if (!ifMatch || (tenant && ifMatch.includes(etagOf(tenant)))) return;
  throw new KeywardError('version_stale', 'The tenant has changed since it was read. Read it again.');
}

/**
 * Tenants, with the administrator's powers. Every method validates its input and throws a `KeywardError`.
 *
 * @example
 * const { tenant, createdKeys } = await tenants.create({ requestedId: 'acme' });
 */
@Injectable()
export class TenantService {
  constructor(
    @Inject(Store) private readonly store: Store,
    @Inject(Clock) private readonly clock: Clock,
    private readonly repository: TenantRepository,
    private readonly mint: KeyMint,
    private readonly log: OnceLog,
  ) {}

  /** Makes a tenant with one key of each type, in one write. */
  async create(input: NewTenantInput, caller: AdministratorCaller = APPLICATION): Promise<CreatedTenant> {
    const created = await this.draft(input, caller);
    await created.save();
    return { tenant: created.tenant, createdKeys: created.createdKeys };
  }

  /** @internal Like `create`, but the keys can be put somewhere safe before the tenant is saved. */
  async draft(
    input: NewTenantInput,
    caller: AdministratorCaller,
  ): Promise<CreatedTenant & { save(): Promise<void> }> {
    if (isJsonObject(input ?? {})) requireTenantId(input?.requestedId, 'requestedId');
    const { requestedId: itemId, name, description, properties } = parseInput(newTenantInput, input);
    const taken = new KeywardError('tenant_id_taken', 'A tenant with this id exists. Choose another id.');
    await this.repository.requireWritable();
    if (await this.repository.find(itemId)) throw taken;
    const minted = await Promise.all(
      API_KEY_TYPES.map(async (type) => ({ type, ...(await this.mint.mint('administrator')) })),
    );

    const now = this.clock.now();
    const tenant = Object.assign(new Tenant(), {
      itemId,
      version: 1,
      name: name ?? undefined,
      description: description ?? undefined,
      properties: properties ?? undefined,
      creationDate: new Date(now),
      lastModificationDate: new Date(now),
      createdBy: caller.name,
      lastModifiedBy: caller.name,
    });
    const ring = new KeyRing(tenant, caller, now);
    const createdKeys = minted.map(
      ({ type, key, hashedKey }) => new ApiKeyCreationResult(ring.create({ type }, hashedKey), key),
    );
    const save = async (): Promise<void> => {
      if (!(await this.repository.insert(tenant, [{ action: 'tenant.created' }, ...ring.changes], caller)))
        throw taken;
    };
    return { tenant, createdKeys, save };
  }

  get(id: string): Promise<Tenant> {
    return this.repository.load(id);
  }

  /** One page, by id. A damaged tenant is logged and left out. */
  async list(input?: TenantPageInput): Promise<Page<Tenant>> {
    const { limit, after, prefix } = parseInput(tenantPageInput, input);
    return this.page({
      limit: limit ?? DEFAULT_PAGE_ROWS,
      after: after ?? undefined,
      prefix: prefix ?? undefined,
    });
  }

  /** Every tenant, by id, a page at a time. */
  async *all(prefix?: string): AsyncGenerator<Tenant[]> {
    let after: string | undefined;
    do {
      const page = await this.page({ limit: STREAM_ROWS, after, prefix });
      yield page.items;
      after = page.next;
    } while (after !== undefined);
  }

  /** Sets the editable fields that are given. Null clears one. */
  async update(id: string, input: TenantInput, options: ChangeOptions = {}): Promise<Tenant> {
    const fields = parseInput(tenantInput, input);
    if ((fields.itemId ?? id) !== id) {
      throw new KeywardError(
        'tenant_id_invalid',
        'itemId must be the id of the tenant that is being changed.',
      );
    }
    return this.repository.change(id, options.caller ?? APPLICATION, (tenant) => {
      requireMatch(tenant, options.ifMatch);
      const cleared = Object.assign(new Tenant(), { status: tenant.status });
      const changedFields = EDITABLE_TENANT_FIELDS.filter(
        (field) => fields[field] !== undefined && !sameJson(tenant[field], fields[field] ?? cleared[field]),
      );
      for (const field of changedFields) Object.assign(tenant, { [field]: fields[field] ?? cleared[field] });
      const status = changedFields.includes('status') ? tenant.status : undefined;
      return changedFields.length === 0 ? [] : [{ action: 'tenant.updated', changedFields, status }];
    });
  }

  /** Like `update`, but a field that is left out is cleared. Only `status` is kept. */
  async replace(id: string, input: TenantInput, options?: ChangeOptions): Promise<Tenant> {
    if (!isJsonObject(input))
      throw new KeywardError('input_invalid', 'The body must be a JSON object: the tenant.');
    const blanks = Object.fromEntries(EDITABLE_TENANT_FIELDS.map((field) => [field, input[field] ?? null]));
    return this.update(id, { ...input, ...blanks }, options);
  }

  /** Deletes a tenant with its keys. Its audit trail stays. */
  delete(id: string, options: ChangeOptions = {}): Promise<void> {
    return this.repository.remove(id, options.caller ?? APPLICATION, (tenant) =>
      requireMatch(tenant, options.ifMatch),
    );
  }

  /** Reads on past damaged tenants, so that only the last page is short. */
  private async page({ limit, after, prefix }: TenantQuery): Promise<Page<Tenant>> {
    const items: Tenant[] = [];
    let next = after;
    do {
      const page = await this.store.tenants.list({ limit: limit - items.length, after: next, prefix });
      for (const { id, source } of page.items) {
        const record = readTenant(id, source);
        if (record instanceof KeywardError) this.log.damaged(id, record);
        else items.push(toTenant(record));
      }
      next = page.next;
    } while (next !== undefined && items.length < limit);
    return { items, next };
  }
}
