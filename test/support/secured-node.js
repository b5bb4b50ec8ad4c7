const { execFileSync } = require('node:child_process');
const { cpSync, mkdirSync, readdirSync } = require('node:fs');
const { dirname, join } = require('node:path');
const { CACHE, copyJars, fillOnce, findJava } = require('./java');
const { OpenSearchNode, POM } = require('./opensearch-node');

const VERSION = '3.4.0';
const JARS = join(CACHE, 'opensearch', `${VERSION}-security`);
const PLUGIN = join(JARS, 'plugin');

function fetchJars() {
  fillOnce(JARS, (folder) => {
    copyJars(POM, folder, '-Psecurity', `-Dopensearch.version=${VERSION}`);
    const zip = readdirSync(folder).find((name) => name.endsWith('.zip'));
    const cwd = join(folder, 'plugin');
    mkdirSync(cwd);
    execFileSync(join(dirname(findJava(17)), 'jar'), ['xf', join(folder, zip)], { cwd });
  });
}

/** A node with the real security plugin and its sample users. Only its transport has TLS. */
async function createSecuredNode() {
  fetchJars();
  const settings = [
    'ssl.transport.pemcert_filepath=node.pem',
    'ssl.transport.pemkey_filepath=node.key',
    'ssl.transport.pemtrustedcas_filepath=node.pem',
    'nodes_dn=CN=node',
    'allow_default_init_securityindex=true',
    'restapi.roles_enabled=all_access',
    'password.hashing.bcrypt.rounds=4',
  ];
  const node = await OpenSearchNode.create(settings.map((setting) => `plugins.security.${setting}`));
  const config = join(node.home, 'config');
  cpSync(join(PLUGIN, 'config'), join(config, 'opensearch-security'), { recursive: true });
  const request = 'req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=node -keyout node.key -out node.pem';
  execFileSync('openssl', request.split(' '), { cwd: config, stdio: 'ignore' });
  return Object.assign(node, {
    javaNeeded: 21,
    jarFolders: [JARS, PLUGIN],
    login: { Authorization: `Basic ${btoa('admin:admin')}` },
  });
}

module.exports = { createSecuredNode };
