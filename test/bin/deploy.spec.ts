import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseAllDocuments } from 'yaml';
import { BIN, clientOf, launchOwned } from '../support/bin';
import { tempDir } from '../support/cleanup';
import { PASSWORD } from '../support/client';
import { ROOT } from '../support/fixtures';
import { Indices, SECRET } from '../support/opensearch';
import { describeWith } from '../support/parts';

const example = (name: string) => readFileSync(join(ROOT, 'examples', 'deploy', name), 'utf8');
const { PATH } = process.env;

describe('the systemd unit', () => {
  it('serves with its own command and settings, and stops cleanly', async () => {
    const root = tempDir();
    const unit = Object.fromEntries(
      [...example('keyward.service').matchAll(/^(\w+)=(.*)/gm)].map(([, key, value]) => [key, value]),
    );
    const cwd = join(root, unit.WorkingDirectory);
    const stateFolder = join(root, 'var/lib', unit.StateDirectory);
    for (const folder of [cwd, stateFolder]) mkdirSync(folder, { recursive: true, mode: 0o700 });
    writeFileSync(join(cwd, '.env'), example('keyward.conf').replaceAll('=/', `=${root}/`));
    writeFileSync(join(cwd, 'admin-password'), `${PASSWORD}\n`);
    const [command, ...args] = unit.ExecStart.split(' ').map((word) => word.replace('/opt/keyward', ROOT));

    const server = await clientOf(launchOwned(command, args, { cwd, env: { PATH, KEYWARD_PORT: '0' } }));
    expect(await server.ok('GET /cxs/tenants')).toEqual([]);
    expect(await server.process.stop('SIGTERM')).toBe(0);
    expect(server.process.stdout).toContain(`Made a new SQLite store at ${stateFolder}/keyward.sqlite`);
    expect(server.process.stderr).not.toMatch(/warn/i);
  });
});

describeWith(['opensearch'], 'the Kubernetes manifest', () => {
  it("serves with its own settings and its Service's variables, and answers its probes", async () => {
    const [deployment, service] = parseAllDocuments(example('kubernetes.yaml')).map((one) => one.toJS());
    const { metadata, spec: pod } = deployment.spec.template;
    const [container] = pod.containers;
    const [port] = container.ports;
    const root = tempDir();
    for (const { mountPath } of container.volumeMounts) mkdirSync(join(root, mountPath), { recursive: true });
    const secrets = {
      'admin-password': PASSWORD,
      'fingerprint-secret': SECRET,
      'opensearch-password': 'unused',
    };
    const { mountPath } = container.volumeMounts.find(({ name }: any) => name === 'secrets');
    for (const [name, value] of Object.entries(secrets)) writeFileSync(join(root, mountPath, name), value);
    const env = Object.fromEntries(
      container.env.map(({ name, value }: any) => [name, value.replace(/^\//, `${root}/`)]),
    );
    expect([service.spec.selector, service.spec.ports[0].targetPort, env.KEYWARD_PORT]).toEqual([
      metadata.labels,
      port.name,
      String(port.containerPort),
    ]);

    const indices = new Indices();
    const here = {
      KEYWARD_HOST: '127.0.0.1',
      KEYWARD_PORT: '0',
      KEYWARD_OPENSEARCH_URL: indices.url,
      KEYWARD_INDEX_PREFIX: indices.prefix,
    };
    const links = { KEYWARD_SERVICE_HOST: '127.0.0.1', KEYWARD_PORT_8181_TCP: 'tcp://127.0.0.1:8181' };
    const server = await clientOf(
      launchOwned(process.execPath, [BIN, ...container.args], {
        cwd: root,
        env: { ...links, ...env, ...here },
      }),
    );
    for (const { httpGet } of [container.startupProbe, container.livenessProbe, container.readinessProbe])
      expect([httpGet.port, (await server.call(`GET ${httpGet.path}`)).status]).toEqual([port.name, 200]);
    expect(await server.ok('GET /cxs/tenants')).toEqual([]);
    expect(await server.process.stop('SIGTERM')).toBe(0);
    expect(server.process.stderr).not.toMatch(/warn/i);
  });
});
