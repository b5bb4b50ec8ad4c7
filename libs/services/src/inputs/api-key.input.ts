import { z } from 'zod';
import { API_KEY_TYPES, LIMITS, parseInstant } from '@keyward/api';
import { parseRange, SCOPE_FORM, SCOPE_PATTERN } from '@keyward/services-common';
import { AN_OBJECT, labels, list, oneOf, whole } from './parse-input';

function form(isValid: (value: string) => boolean, accepted: string): z.ZodString {
  const error = `must be ${accepted}`;
  return z.string({ error }).refine(isValid, { error });
}

const keyType = oneOf(API_KEY_TYPES);
const scope = form((value) => SCOPE_PATTERN.test(value), SCOPE_FORM).meta({ pattern: SCOPE_PATTERN.source });
const range = form(
  (value) => parseRange(value) !== undefined,
  'an address or a range, such as 203.0.113.0/24 or 2001:db8::/32',
);
const instant = form(
  (value) => parseInstant(value) !== undefined,
  'a real date and time with a zone, such as 2030-01-31T12:00:00Z',
);

/** What can be set on a key. In a change, null clears a field. Unknown fields are refused: a typo must not lift a limit. */
export const keyFieldsInput = z.strictObject(
  {
    ...labels,
    expirationDate: instant.meta({ format: 'date-time' }).nullish().describe('In the future, with a zone.'),
    scopes: list(scope, LIMITS.scopes)
      .nullish()
      .describe('With none given, a private key has every scope and a public key has none.'),
    allowedIPs: list(range, LIMITS.addressRanges)
      .min(1, { error: 'must not be empty: leave it out, or send null, to allow every address' })
      .nullish()
      .describe('Addresses or ranges, such as 203.0.113.0/24. With none given, every address is allowed.'),
    rateLimit: z
      .strictObject(
        { limit: whole(1, 1_000_000_000), windowSeconds: whole(1, LIMITS.rateWindowSeconds) },
        AN_OBJECT,
      )
      .nullish(),
  },
  AN_OBJECT,
);

export const keyOrderInput = z.strictObject({
  type: keyType,
  validityDays: whole(0, LIMITS.validityDays).nullish().describe('Absent or 0: no expiry.'),
  keepExisting: z
    .boolean({ error: 'must be true or false' })
    .nullish()
    .describe('Without it, the other keys of this type are revoked.'),
});

export const newKeyInput = keyFieldsInput.extend(keyOrderInput.shape);

export const rotationInput = z.strictObject(
  {
    graceSeconds: whole(0, LIMITS.graceSeconds)
      .nullish()
      .describe('How long the old key goes on working. The default is 0.'),
  },
  AN_OBJECT,
);

const presentedKey = z.string({ error: 'must be the key, as text' });

export const validationInput = z.object({ key: presentedKey, type: keyType.nullish() }, AN_OBJECT);
export const leakedKeyInput = z.object({ key: presentedKey }, AN_OBJECT);

export type KeyFieldsInput = z.input<typeof keyFieldsInput>;
export type NewKeyInput = z.input<typeof newKeyInput>;
export type RotationInput = z.input<typeof rotationInput>;
export type ValidationInput = z.input<typeof validationInput>;
export type LeakedKeyInput = z.input<typeof leakedKeyInput>;
