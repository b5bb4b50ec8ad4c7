import { z } from 'zod';
import { AUDIT_ID_PATTERN } from '@keyward/services-common';
import { pageSize } from './parse-input';

const error = 'must be the id of an event';

export const auditPageInput = z.object({
  limit: pageSize,
  after: z
    .string({ error })
    .regex(AUDIT_ID_PATTERN, { error })
    .nullish()
    .describe('Go on after this event, with older ones.'),
});

export type AuditPageInput = z.input<typeof auditPageInput>;
