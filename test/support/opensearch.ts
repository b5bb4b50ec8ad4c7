import { randomBytes } from 'node:crypto';
import { defer, tempDir } from './cleanup';
import { fixture, UNOMI_HITS } from './fixtures';
import { OpenSearchNode } from './opensearch-node';

export const SECRET = 'a fingerprint secret for the tests alone';

/** One test's indices on a cluster, reached directly and not through Keyward. */
export class Indices {
  readonly prefix = `t${randomBytes(5).toString('hex')}`;
  readonly tenants = `${this.prefix}-tenant`;
  readonly dataDir = tempDir();

  constructor(
    readonly url = process.env.KEYWARD_TEST_OPENSEARCH_URL!,
    private readonly login = {},
  ) {
    if (url !== process.env.KEYWARD_TEST_OPENSEARCH_URL) return;
    defer(() => this.call('DELETE', `/${this.prefix}-*,keyward-${this.prefix}-*`));
  }

  get options() {
    return {
      opensearchUrl: this.url,
      indexPrefix: this.prefix,
      fingerprintSecret: SECRET,
      dataDir: this.dataDir,
    };
  }

  async call(method: string, path: string, body?: object | string): Promise<any> {
    const text = typeof body === 'object' ? JSON.stringify(body) : body;
    const reply = await fetch(this.url + path, {
      method,
      body: text,
      headers: { 'Content-Type': 'application/json', ...this.login },
    });
    const json: any = JSON.parse(await reply.text());
    if (!reply.ok || json.errors) throw new Error(`${method} ${path}: ${JSON.stringify(json).slice(0, 600)}`);
    return json;
  }

  /** Makes the index as Unomi would, and fills it. */
  async makeUnomiIndex(sources: object[] = UNOMI_HITS.map((hit) => hit._source), settings = {}) {
    const definition = JSON.parse(fixture('unomi-tenant-index.json'));
    await this.call('PUT', `/${this.tenants}`, {
      ...definition,
      settings: { ...definition.settings, ...settings },
    });
    if (sources.length > 0) await this.put(...sources);
    return this;
  }

  put(...sources: any[]) {
    const lines = sources.flatMap((source) => [{ index: { _id: `system_${source.itemId}` } }, source]);
    return this.call(
      'POST',
      `/${this.tenants}/_bulk?refresh=true`,
      lines.map((line) => `${JSON.stringify(line)}\n`).join(''),
    );
  }

  async source(id: string) {
    return (await this.call('GET', `/${this.tenants}/_doc/system_${id}`))._source;
  }

  /** Differs after any write to the index, or any change to its mapping, settings or aliases. */
  async state() {
    const stats = await this.call(
      'GET',
      `/${this.tenants}/_stats/docs?level=shards&filter_path=**.max_seq_no`,
    );
    return { stats, index: await this.call('GET', `/${this.tenants}`) };
  }
}

/** Moves retention leases at once, not every 30 seconds. Only a node of OpenSearch 2 from `ownNode` knows the setting. */
export const QUICK_LEASES = { 'index.soft_deletes.retention_lease.sync_interval': '200ms' };

export async function ownNode(settings: string[] = []) {
  const node: any = await OpenSearchNode.create(settings);
  defer(() => node.remove());
  return node;
}
