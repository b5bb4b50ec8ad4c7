import type { RequestHandler } from 'express';
import helmet from 'helmet';
import { readBody, sendError } from '@keyward/http';

/** The pages replace this policy with their own. */
export const securityHeaders: RequestHandler = helmet({
  contentSecurityPolicy: {
    useDefaults: false,
    directives: { defaultSrc: ["'none'"], frameAncestors: ["'none'"] },
  },
  strictTransportSecurity: { includeSubDomains: false },
  xFrameOptions: { action: 'deny' },
});

/** Reads a body as text. It is parsed only by a route that takes one, once the guard has let the call in. */
export const bodies: RequestHandler = (request, response, next) => {
  readBody(request, response, (error) => (error ? sendError(response, error) : next()));
};
