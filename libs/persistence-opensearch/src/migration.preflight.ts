import { explain, type MigrationNeeds } from '@keyward/api';
import { type Call, type ClusterClient, ClusterError, type Failure, hasStatus } from './cluster.client';
import { type BulkItem, conditionalAction, NO_REVISION, numberOf } from './cluster.operations';
import { ANY_PLAINTEXT } from './holder.query';
import type { AnySideIndex } from './side.index';
import type { TenantIndex } from './tenant.index';

/** A call that needs the same right as a step of the migration, and changes no document, mapping, alias or setting. */
interface Trial extends Call {
  /** Completes "Keyward cannot". */
  purpose: string;
  /** The refusals that come only once the call has been allowed. */
  expected?: number[];
  /** It may wait its turn for long. Rights are checked before that, so silence counts as a yes. */
  mayQueue?: boolean;
}

interface TrialReply {
  items?: Record<string, BulkItem>[];
  _shards?: { failed: number; failures?: { reason?: Failure }[] };
}

const TRIAL_TIMEOUT_MS = 15_000;

/** `require_alias` keeps the write from making an index that is missing. */
function documentTrial(target: string): Trial {
  return {
    purpose: `write to ${target}`,
    method: 'PUT',
    path: `/${target}/_doc/trial`,
    query: { require_alias: true, if_primary_term: 1, if_seq_no: numberOf(NO_REVISION), timeout: '8s' },
    body: {},
    expected: [404, 409],
  };
}

function writeTrials({ name, writeAlias }: TenantIndex): Trial[] {
  return [
    {
      purpose: 'search for keys',
      method: 'POST',
      path: `/${name}/_search`,
      body: { query: ANY_PLAINTEXT, size: 0 },
    },
    {
      purpose: 'change tenants',
      method: 'POST',
      path: `/${name}/_bulk`,
      query: { timeout: '8s' },
      lines: [conditionalAction('trial', NO_REVISION, 'delete')],
    },
    documentTrial(name),
    { purpose: 'read aliases', method: 'GET', path: `/${name}/_alias` },
    {
      purpose: 'change aliases',
      method: 'POST',
      path: '/_aliases',
      body: { actions: [{ remove: { index: name, alias: `${writeAlias}-trial` } }] },
      expected: [404],
    },
    { purpose: 'refresh the index', method: 'POST', path: `/${name}/_refresh` },
  ];
}

function sideIndexTrials({ name, alias }: AnySideIndex): Trial[] {
  return [
    {
      purpose: `create ${name}`,
      method: 'PUT',
      path: `/${name}`,
      // No index can have no shards.
      body: { settings: { number_of_shards: 0 }, aliases: { [alias]: {} } },
      expected: [400],
    },
    documentTrial(alias),
  ];
}

function adoptionTrial({ name }: TenantIndex): Trial {
  return {
    purpose: 'change the mapping',
    method: 'PUT',
    path: `/${name}/_mapping`,
    body: { properties: {} },
  };
}

function purgeTrials({ name }: TenantIndex): Trial[] {
  return [
    { purpose: 'watch the shards', method: 'GET', path: `/${name}/_stats/search` },
    { purpose: 'flush the index', method: 'POST', path: `/${name}/_flush` },
    // With no number of segments, it starts only the merges that the cluster would start by itself.
    {
      purpose: 'merge segments',
      method: 'POST',
      path: `/${name}/_forcemerge`,
      query: { flush: false },
      timeoutMs: 3000,
      mayQueue: true,
    },
  ];
}

/** A reply of 200 can carry a refusal for each document or shard. */
function refusalIn({ items = [], _shards }: TrialReply, { method, path }: Trial): ClusterError | undefined {
  const item = items
    .flatMap((one) => Object.values(one))
    .find(({ error, status }) => error && status !== 409);
  if (item) return new ClusterError(item.status, item.error!, `${method} ${path}`);
  if (_shards?.failed) return new ClusterError(503, _shards.failures?.[0]?.reason ?? {}, `${method} ${path}`);
  return undefined;
}

async function refusalOf(client: ClusterClient, trial: Trial): Promise<ClusterError | undefined> {
  try {
    const reply = await client.call<TrialReply>({ timeoutMs: TRIAL_TIMEOUT_MS, isWrite: true, ...trial });
    return refusalIn(reply, trial);
  } catch (error) {
    if (error instanceof ClusterError) return hasStatus(error, ...(trial.expected ?? [])) ? undefined : error;
    if (trial.mayQueue) return undefined;
    throw error;
  }
}

/**
 * Finds every missing right, and every block or setting that would stop a migration halfway. OpenSearch, Elasticsearch
 * and the proxies before them share no way to ask about rights, so each kind of call is tried.
 */
export async function preflight(
  client: ClusterClient,
  index: TenantIndex,
  sideIndices: AnySideIndex[],
  { adopts, purges }: MigrationNeeds,
): Promise<string[]> {
  const trials = [
    ...writeTrials(index),
    ...sideIndices.flatMap(sideIndexTrials),
    ...(adopts ? [adoptionTrial(index)] : []),
    ...(purges ? purgeTrials(index) : []),
  ];
  const problems: string[] = [];
  for (const trial of trials) {
    const refusal = await refusalOf(client, trial);
    if (refusal) problems.push(`Keyward cannot ${trial.purpose}. ${explain(refusal)}`);
  }
  return problems;
}
