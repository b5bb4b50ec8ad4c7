import { setTimeout as sleep } from 'node:timers/promises';
import { Client, errors, Serializer } from '@opensearch-project/opensearch';
import {
  explain,
  KeywardError,
  type OpenSearchSettings,
  parseJson,
  printable,
  storeUnavailable,
  stringifyJson,
  withoutKeys,
} from '@keyward/api';

const READ_TIMEOUT_MS = 3000;
const WRITE_TIMEOUT_MS = 10_000;

export interface Call {
  method: 'GET' | 'POST' | 'PUT';
  path: string;
  query?: Record<string, string | number | boolean>;
  body?: object;
  /** The lines of a `_bulk` request. */
  lines?: object[];
  /** Never sent twice, unless the first try reached no node: a write that landed would come back as a conflict. */
  isWrite?: boolean;
  timeoutMs?: number;
}

export interface Failure {
  type?: string;
  reason?: string;
  caused_by?: Failure;
  root_cause?: Failure[];
}

/** Failures whose reasons are about rights, settings or limits. Other reasons can quote a document or a query. */
const QUOTABLE_FAILURES = new Set([
  'circuit_breaking_exception',
  'cluster_block_exception',
  'exception',
  'illegal_argument_exception',
  'index_closed_exception',
  'security_exception',
  'validation_exception',
]);
const LONGEST_REASON = 300;

/** A failed search has a type that says only that, so the cause behind it is what an operator needs. */
function rootCauseOf(failure: Failure): string | undefined {
  const { type, reason } = failure.root_cause?.[0] ?? failure;
  if (!type || !reason || !QUOTABLE_FAILURES.has(type)) return type;
  return `${type}: ${printable(withoutKeys(reason)).slice(0, LONGEST_REASON).replace(/[.;]$/, '')}`;
}

/** An error that OpenSearch answered with. */
export class ClusterError extends KeywardError {
  constructor(
    readonly status: number,
    readonly failure: Failure,
    what: string,
  ) {
    const isMissing = failure.type === 'index_not_found_exception';
    const cause = isMissing ? 'the index is missing' : rootCauseOf(failure);
    const hint =
      {
        401: 'check KEYWARD_OPENSEARCH_USERNAME and KEYWARD_OPENSEARCH_PASSWORD',
        403: cause ?? 'it lacks a right, or the index is blocked',
      }[status] ??
      cause ??
      'no reason given';
    super(
      isMissing ? 'store_index_missing' : 'store_unavailable',
      'The store is not available. Try again shortly.',
      {
        detail: `OpenSearch refused ${what} with status ${status}: ${hint}.`,
      },
    );
  }
}

export function hasStatus(error: unknown, ...statuses: number[]): error is ClusterError {
  return error instanceof ClusterError && statuses.includes(error.status);
}

/** Any refusal but a server's error, such as that of a missing index, shows that the cluster answers. */
function unlessAnswered(error: unknown): void {
  if (!(error instanceof errors.ResponseError) || error.statusCode >= 500) throw error;
}

/** The stock serializer throws on a tenant with a property named `__proto__`, and rounds long integers. */
class FaithfulSerializer extends Serializer {
  override serialize(value: unknown): string {
    return stringifyJson(value);
  }

  override deserialize(text: string): Record<string, unknown> {
    return parseJson(text) as Record<string, unknown>;
  }
}

/**
 * Talks to one node until it fails, and then to the next. The stock pool would shun a failed node for a minute
 * or more, and its timeout does not cover a reply that stalls halfway. A node that is cut off from its cluster
 * goes on answering reads from its old copies, so the next node is used only once it has passed `membershipCheck`.
 */
export class ClusterClient {
  /** Whether reads ask for primaries, which never lag. Elasticsearch and early OpenSearch have no such preference. */
  readsPrimaries = false;
  private readonly nodes: { url: string; client: Client; isMember: boolean }[];
  private readonly underWay = new Set<() => void>();
  private current = 0;
  private closed = false;

  /** @param membershipCheck a call that only the cluster manager can answer */
  constructor(
    { urls, username, password, ca }: OpenSearchSettings,
    private readonly membershipCheck: Call,
  ) {
    this.nodes = urls.map((url) => ({
      url,
      isMember: urls.length === 1,
      client: new Client({
        node: url,
        auth: username === undefined ? undefined : { username, password: password ?? '' },
        ssl: ca === undefined ? undefined : { ca },
        Serializer: FaithfulSerializer,
        maxRetries: 0,
        resurrectStrategy: 'none',
      }),
    }));
  }

  async call<Reply>(call: Call): Promise<Reply> {
    for (let attempt = 1; ; attempt++) {
      const position = this.current;
      const node = this.nodes[position]!;
      let current = this.membershipCheck;
      try {
        if (!node.isMember) await this.send(node.client, current).catch(unlessAnswered);
        node.isMember = true;
        return await this.send<Reply>(node.client, (current = call));
      } catch (error) {
        const failure = this.translate(error, node.url, current);
        // A 429 comes from a node that is short of memory or threads, which the next may not be.
        if (failure instanceof ClusterError && failure.status < 500 && failure.status !== 429) throw failure;
        node.isMember = this.nodes.length === 1;
        if (this.current === position) this.current = (position + 1) % this.nodes.length;
        if (this.closed || attempt >= this.attemptsAfter(error, current)) throw failure;
        if (failure instanceof ClusterError) await sleep(100);
      }
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    for (const abort of this.underWay) abort();
    await sleep(0);
    await Promise.all(this.nodes.map(({ client }) => client.close()));
  }

  private attemptsAfter(error: unknown, call: Call): number {
    if (/ECONNREFUSED|ENOTFOUND|EHOSTUNREACH/.test(explain(error))) return this.nodes.length;
    if (call.isWrite) return 1;
    if (error instanceof errors.TimeoutError) return Math.min(2, this.nodes.length);
    // A shard that is starting answers 503, and an idle connection may close just as it is used.
    return error instanceof errors.ResponseError ? 5 : 2;
  }

  private send<Reply>(client: Client, call: Call): Promise<Reply> {
    if (this.closed) return Promise.reject(new Error('the client is closed'));
    const timeoutMs = call.timeoutMs ?? (call.isWrite ? WRITE_TIMEOUT_MS : READ_TIMEOUT_MS);
    const { method, path, body, lines: bulkBody, query: querystring } = call;
    const request = client.transport.request(
      { method, path, body, bulkBody, querystring },
      { requestTimeout: timeoutMs },
    );
    return new Promise((resolve, reject) => {
      const abort = (): void => {
        settle();
        request.abort();
        reject(new errors.TimeoutError(`no answer in ${timeoutMs / 1000} seconds`, undefined as never));
      };
      const timer = setTimeout(abort, timeoutMs);
      const settle = (): void => {
        clearTimeout(timer);
        this.underWay.delete(abort);
      };
      this.underWay.add(abort);
      request.then((reply) => resolve(reply.body as Reply), reject).finally(settle);
    });
  }

  private translate(error: unknown, url: string, call: Call): KeywardError {
    if (error instanceof errors.ResponseError) {
      const failure = (error.body as { error?: Failure } | undefined)?.error ?? {};
      return new ClusterError(error.statusCode, failure, `${call.method} ${call.path} at ${url}`);
    }
    const reason = error instanceof errors.DeserializationError ? 'its reply is not JSON' : explain(error);
    const hint = /certificate/i.test(reason) ? ' Check KEYWARD_OPENSEARCH_CA_FILE.' : '';
    return storeUnavailable(`Cannot reach OpenSearch at ${url}: ${reason || 'connection failed'}.${hint}`);
  }
}
