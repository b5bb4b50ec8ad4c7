import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import type { Request, Response } from 'express';
import { KeywardError, type Page } from '@keyward/api';

const NUMBERS = ['limit', 'validityDays'];
const FLAGS = ['keepExisting'];

function param<Value>(read: (request: Request) => Value): () => ParameterDecorator {
  return createParamDecorator((_data: unknown, context: ExecutionContext) =>
    read(context.switchToHttp().getRequest()),
  );
}

/** The body, for a service to validate. One that is not JSON is refused: to skip it could drop a key's limits. */
export const JsonBody = param((request): unknown => {
  const { 'content-length': length = '0', 'transfer-encoding': chunked } = request.headers;
  if (length === '0' && !chunked) return undefined;
  if (request.is('json')) return request.body;
  throw new KeywardError(
    'body_invalid',
    'The body must be JSON, sent with "Content-Type: application/json".',
  );
});

/** The query, with numbers and flags converted. What does not convert stays text, and fails validation. */
export const TypedQuery = param(({ query }) =>
  Object.fromEntries(
    Object.entries(query).map(([name, value]): [string, unknown] => {
      if (NUMBERS.includes(name) && typeof value === 'string' && /^\d{1,15}$/.test(value))
        return [name, Number(value)];
      return [
        name,
        FLAGS.includes(name) && (value === 'true' || value === 'false') ? value === 'true' : value,
      ];
    }),
  ),
);

/** The entity tags in `If-Match`. A proxy that compresses marks them as weak. */
export const IfMatch = param(({ headers }) => {
  const header = headers['if-match'];
  return header === undefined || header === '*'
    ? undefined
    : header.split(',').map((tag) => tag.trim().replace(/^W\//, ''));
});

/** Gives a page's rows, and links to the next page. */
export function linked<Item>(response: Response, { items, next }: Page<Item>): Item[] {
  if (next !== undefined) {
    const { pathname, searchParams } = new URL(response.req.originalUrl, 'http://localhost');
    const kept = [...searchParams].filter(([name]) => name === 'limit' || name === 'prefix');
    response.setHeader(
      'Link',
      `<${pathname}?${new URLSearchParams([...kept, ['after', next]]).toString()}>; rel="next"`,
    );
  }
  return items;
}
