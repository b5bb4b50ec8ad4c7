import type { IncomingMessage } from 'node:http';

const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS'];

/**
 * Whether a page on another site made the browser send this change. Browsers attach a remembered Basic login to
 * such requests, and say where they come from. Other clients send neither header, and pass.
 */
export function isCrossSiteChange({ method = '', headers }: IncomingMessage): boolean {
  if (SAFE_METHODS.includes(method)) return false;
  const site = headers['sec-fetch-site'];
  if (site !== undefined) return site !== 'same-origin' && site !== 'none';
  return (
    headers.origin !== undefined &&
    URL.parse(headers.origin)?.host !== (headers.host ?? headers[':authority'])
  );
}
