import type { IncomingMessage, ServerResponse } from 'node:http';

/** What a request has on both Express and Fastify. */
export interface PlatformRequest extends Pick<IncomingMessage, 'headers'> {
  originalUrl: string;
  query: object;
  body?: unknown;
}

/** What a reply has on both Express and Fastify. */
export interface PlatformReply {
  status(code: number): this;
  header(name: string, value: string): this;
  send(body?: string | object): unknown;
}

interface FastifyReply extends PlatformReply {
  raw: ServerResponse;
  request: PlatformRequest;
  getHeaders(): Record<string, number | string | string[] | undefined>;
  hijack(): unknown;
}

function isFastify(reply: PlatformReply): reply is FastifyReply {
  return 'hijack' in reply;
}

/** Node's own request. Express extends it, and Fastify wraps it. */
export function nodeRequest(request: object): IncomingMessage {
  const { rawHeaders, raw } = request as { rawHeaders?: string[]; raw?: IncomingMessage };
  return rawHeaders === undefined && raw ? raw : (request as IncomingMessage);
}

export function requestBehind(reply: PlatformReply): PlatformRequest {
  return isFastify(reply) ? reply.request : (reply as PlatformReply & { req: PlatformRequest }).req;
}

/** Node's own response, with the headers set so far. The caller must end it: Fastify no longer will. */
export function takeResponse(reply: PlatformReply): ServerResponse {
  if (!isFastify(reply)) return reply as PlatformReply & ServerResponse;
  const { raw } = reply;
  reply.hijack();
  for (const [name, value] of Object.entries(reply.getHeaders())) {
    if (value !== undefined && !raw.headersSent) raw.setHeader(name, value);
  }
  return raw;
}

/**
 * Names and values in turn, with repeats kept, which Node's `headers` drops or joins. Serverless adapters make
 * requests that have only `headers`.
 */
export function headerList(request: Partial<IncomingMessage>): readonly string[] {
  const { rawHeaders } = request;
  if (rawHeaders?.length) return rawHeaders;
  return Object.entries(request.headers ?? {}).flatMap(([name, values = []]) =>
    [values].flat().flatMap((value) => [name, String(value)]),
  );
}

/** Each value that came under a name, which is given in lower case. */
export function headerValues(request: IncomingMessage, name: string): string[] {
  return headerList(request).filter((_, at, list) => at % 2 === 1 && list[at - 1]!.toLowerCase() === name);
}
