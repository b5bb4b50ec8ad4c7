import type { RequestHandler } from 'express';
import { destination, type DestinationStream, pino, stdTimeFunctions } from 'pino';
import { type Log, printable, type Settings, withoutKeys } from '@keyward/api';

/** JSON lines, on standard error unless told otherwise. */
export function createLog(
  level: Settings['logLevel'],
  stream: DestinationStream = destination({ fd: 2, sync: true }),
): Log {
  const options = {
    level,
    base: undefined,
    timestamp: stdTimeFunctions.isoTime,
    formatters: { level: (label: string) => ({ level: label }) },
  };
  // JSON leaves some terminal controls unescaped, and the escapes that `printable` writes are JSON too.
  const write = (line: string): void => {
    try {
      stream.write(`${printable(withoutKeys(line.trimEnd()))}\n`);
    } catch {
      // A log on a full disk must not stop keys from being checked.
    }
  };
  return pino(options, { write });
}

/**
 * Logs changes at `info` and everything else at `debug`. It names the route's pattern and never the URL, since
 * a path or a query can hold a key.
 */
export function logRequests(
  log: Log,
  addressOf: (request: Parameters<RequestHandler>[0]) => string | undefined,
): RequestHandler {
  return (request, response, next) => {
    const startedAt = performance.now();
    const address = addressOf(request);
    response.on('finish', () => {
      const { method } = request;
      const { statusCode: status } = response;
      const route = (request.route as { path?: string } | undefined)?.path;
      const isNotable = method !== 'GET' && method !== 'HEAD' && status < 400;
      log[isNotable ? 'info' : 'debug'](
        { method, route, status, ms: Math.round(performance.now() - startedAt), address },
        'Request',
      );
    });
    next();
  };
}
