import { z } from 'zod';
import { isJsonObject, type JsonObject, LIMITS, TENANT_STATUSES } from '@keyward/api';
import { TENANT_ID_PATTERN } from '@keyward/services-common';
import { AN_OBJECT, labels, list, oneOf, pageSize, text } from './parse-input';

function faultIn(value: unknown, levelsLeft: number): string | undefined {
  if (typeof value === 'number' && !Number.isFinite(value))
    return 'holds a number that is too large for JSON';
  if (typeof value !== 'object' || value === null) return undefined;
  if (levelsLeft === 0) return `must be at most ${LIMITS.propertiesDepth} levels deep`;
  for (const inner of Object.values(value)) {
    const fault = faultIn(inner, levelsLeft - 1);
    if (fault) return fault;
  }
  return undefined;
}

export function propertiesFault(value: unknown): string | undefined {
  if (!isJsonObject(value)) return AN_OBJECT.error;
  const fault = faultIn(value, LIMITS.propertiesDepth);
  if (fault) return fault;
  const isTooLarge = Buffer.byteLength(JSON.stringify(value)) > LIMITS.propertiesBytes;
  return isTooLarge ? `must be at most ${LIMITS.propertiesBytes / 1024} KB` : undefined;
}

/** Checked in place and never copied, so that a property named `__proto__` stays an ordinary property. */
const properties = z
  .custom<JsonObject>((value) => !propertiesFault(value), { error: (issue) => propertiesFault(issue.input) })
  .meta({ type: 'object', description: 'Free-form data: at most 64 KB and 32 levels.' })
  .nullish();

const unomiList = list(text(LIMITS.nameLength), LIMITS.pageRows).nullish();

const editable = {
  ...labels,
  properties,
  status: oneOf(TENANT_STATUSES).nullish().describe('Kept if it is left out.'),
  restrictedEventTypes: unomiList,
  authorizedIPs: unomiList,
};

export const newTenantInput = z.strictObject(
  // The id has an error code of its own, so the service checks it.
  {
    requestedId: z.custom<string>().meta({ type: 'string', pattern: TENANT_ID_PATTERN.source }),
    ...labels,
    properties,
  },
  AN_OBJECT,
);

/** Other fields are ignored, so that a client can send back the tenant that it was given. */
export const tenantInput = z.object(
  {
    itemId: z.string({ error: 'must be text' }).nullish().describe('If given, the id in the path.'),
    ...editable,
  },
  AN_OBJECT,
);

const idPart = text(63).nullish();

export const tenantPageInput = z.object({
  limit: pageSize,
  after: idPart.describe('Start after this id.'),
  prefix: idPart.describe('Only ids that start with this.'),
});

export const EDITABLE_TENANT_FIELDS = Object.keys(editable) as (keyof typeof editable)[];

export type NewTenantInput = z.input<typeof newTenantInput>;
export type TenantInput = z.input<typeof tenantInput>;
export type TenantPageInput = z.input<typeof tenantPageInput>;
