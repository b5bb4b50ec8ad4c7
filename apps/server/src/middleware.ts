import { isUtf8 } from 'node:buffer';
import { json, type RequestHandler } from 'express';
import helmet from 'helmet';
import { KeywardError, LIMITS } from '@keyward/api';
import { sendError } from '@keyward/http';

/** The pages replace this policy with their own. */
export const securityHeaders: RequestHandler = helmet({
  contentSecurityPolicy: {
    useDefaults: false,
    directives: { defaultSrc: ["'none'"], frameAncestors: ["'none'"] },
  },
  strictTransportSecurity: { includeSubDomains: false },
  xFrameOptions: { action: 'deny' },
});

const parseJsonBody = json({
  limit: LIMITS.bodyBytes,
  strict: false,
  verify: (_request, _response, bytes, charset) => {
    if (charset === 'utf-8' && !isUtf8(bytes)) throw new Error('not UTF-8');
  },
});

/** The parser's own errors quote the body, so they go no further. */
export const jsonBodies: RequestHandler = (request, response, next) => {
  parseJsonBody(request, response, (error?: unknown) => {
    if (!error) return next();
    sendError(
      response,
      (error as { status?: number }).status === 413
        ? new KeywardError('body_too_large', `The body may be at most ${LIMITS.bodyBytes / 1024} KB.`)
        : new KeywardError('body_invalid', 'The body is not valid JSON in UTF-8.'),
    );
  });
};
