import { z } from 'zod';
import {
  API_KEY_TYPES,
  type ApiKeyView,
  AUDIT_ACTIONS,
  type AuditEvent,
  ERROR_KINDS,
  type RevealedKey,
  TENANT_STATUSES,
  type TenantView,
} from '@keyward/api';

const date = z.string().meta({ format: 'date-time' });
const text = z.string().optional();
const texts = z.array(z.string());
const keyType = z.enum(API_KEY_TYPES).optional();
const anyObject = z.looseObject({});
const common = {
  itemId: z.string(),
  name: text,
  description: text,
  creationDate: date.optional(),
  lastModificationDate: date.optional(),
  createdBy: text,
};

const apiKey = z.object({
  ...common,
  itemType: z.literal('apiKey'),
  keyType,
  maskedKey: text,
  expirationDate: date.optional(),
  revoked: z.boolean(),
  scopes: texts.optional(),
  allowedIPs: texts.optional(),
  rateLimit: z.object({ limit: z.int(), windowSeconds: z.int() }).optional(),
  successorId: text.describe("The key that a rotation put in this one's place."),
  lastUsedDate: date.optional().describe('In key listings only.'),
}) satisfies z.ZodType<ApiKeyView>;

const creationResult = z.object({
  apiKey,
  key: z.string().describe('Shown this once.'),
  plainTextKey: z.string().describe("The same value, under the name that Unomi's clients read."),
}) satisfies z.ZodType<RevealedKey>;

const tenant = z.object({
  ...common,
  itemType: z.literal('tenant'),
  tenantId: z.literal('system').describe("Always `system`, as in Unomi. The tenant's id is `itemId`."),
  version: z.int(),
  status: z.enum(TENANT_STATUSES),
  apiKeys: z.array(apiKey),
  properties: anyObject.optional(),
  restrictedEventTypes: texts.describe('Kept for Unomi, and not enforced.'),
  authorizedIPs: texts.describe("Kept for Unomi, and not enforced. A key's `allowedIPs` is."),
  lastModifiedBy: text,
}) satisfies z.ZodType<TenantView>;

const auditEvent = z.object({
  id: z.string(),
  date,
  tenantId: z.string(),
  action: z.enum(AUDIT_ACTIONS),
  actor: z.string().describe("The administrator's name, the id of the calling key, or `anonymous`."),
  actorType: z.enum(['administrator', 'key', 'anonymous']),
  actorMaskedKey: text,
  via: z.enum(['rest', 'graphql', 'cli', 'module']),
  address: text,
  keyId: text,
  keyType,
  maskedKey: text,
  successorId: text,
  changedFields: texts.optional(),
  status: text,
}) satisfies z.ZodType<AuditEvent>;

export const RESPONSE_SCHEMAS = {
  ApiKey: apiKey,
  ApiKeyCreationResult: creationResult,
  Tenant: tenant,
  CreatedTenant: tenant.extend({ createdKeys: z.array(creationResult) }),
  TenantIdentity: z.object({ tenantId: z.string(), keyId: text, keyType, scopes: texts.optional() }),
  AuditEvent: auditEvent,
  Health: z.object({ status: z.string(), info: anyObject, error: anyObject, details: anyObject }),
  GraphQlResult: z.object({ data: anyObject.nullish(), errors: z.array(anyObject).optional() }),
  Error: z.object({
    errorMessage: z.string().describe("The status's name in camel case."),
    code: z.enum(Object.keys(ERROR_KINDS)),
    message: z.string(),
    errors: z.array(anyObject).optional().describe("On `/graphql`: the same, in GraphQL's shape."),
  }),
};

export type SchemaName = keyof typeof RESPONSE_SCHEMAS;

export const RESPONSE_HEADERS = {
  ETag: 'Send it back in `If-Match`.',
  Link: 'The next page, as `rel="next"`, if there is one.',
  'X-Keyward-Tenant': "The tenant's id.",
  'X-Keyward-Key-Id': "The key's id.",
  'X-Keyward-Key-Type': '`PUBLIC` or `PRIVATE`.',
  'X-Keyward-Scopes': 'A comma list, `*` for all, or `-` for none.',
  'Retry-After': 'Seconds to wait.',
  'WWW-Authenticate': 'A challenge that starts with `Basic realm="cxs"`.',
};
