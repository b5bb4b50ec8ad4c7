const { execFileSync, spawnSync } = require('node:child_process');
const { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { findProgram, freePort, launch } = require('./processes');

const VERSION = process.env.KEYWARD_TEST_OPENSEARCH_VERSION ?? '2.19.6';
const JAVA_NEEDED = VERSION.startsWith('2.') ? 17 : 21;
const LAUNCHER = join(__dirname, '..', 'opensearch');
const JARS = join(__dirname, '..', '..', '.cache', 'opensearch', VERSION);
const JVMS = '/usr/lib/jvm';

/** A JDK that is new enough. It must have a compiler, since the launcher runs from source. */
function findJava() {
  const homes = [
    process.env.JAVA_HOME,
    ...(existsSync(JVMS) ? readdirSync(JVMS).map((name) => join(JVMS, name)) : []),
  ];
  const compilers = [findProgram('javac'), ...homes.map((home) => home && join(home, 'bin', 'javac'))].filter(
    Boolean,
  );
  const versionOf = (javac) =>
    Number(/javac (\d+)/.exec(spawnSync(javac, ['-version'], { encoding: 'utf8' }).stdout)?.[1]);
  return compilers.find((javac) => versionOf(javac) >= JAVA_NEEDED)?.replace(/c$/, '');
}

/** What to install before a node can start, if anything. */
function missingForOpenSearch() {
  const canGetJars = existsSync(JARS) || findProgram('mvn');
  return findJava() && canGetJars
    ? undefined
    : `a JDK ${JAVA_NEEDED} or later and Maven, for OpenSearch ${VERSION}`;
}

function fetchJars() {
  if (existsSync(JARS)) return;
  const partial = `${JARS}.${process.pid}`;
  mkdirSync(partial, { recursive: true });
  const goal = [
    'dependency:copy-dependencies',
    `-Dopensearch.version=${VERSION}`,
    `-DoutputDirectory=${partial}`,
  ];
  execFileSync('mvn', ['-q', '-B', '-f', join(LAUNCHER, 'pom.xml'), ...goal], { stdio: ['ignore', 2, 2] });
  renameSync(partial, JARS);
}

/** A real OpenSearch node on loopback, from its own jars. */
class OpenSearchNode {
  static async create(settings = [], jvm = ['-Xmx768m', '-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC']) {
    fetchJars();
    const port = await freePort();
    const home = mkdtempSync(join(tmpdir(), 'keyward-opensearch-'));
    return Object.assign(new OpenSearchNode(), {
      port,
      home,
      settings,
      jvm,
      url: `http://127.0.0.1:${port}`,
    });
  }

  async start() {
    const args = [
      ...this.jvm,
      '-cp',
      join(JARS, '*'),
      join(LAUNCHER, 'LocalNode.java'),
      this.home,
      String(this.port),
    ];
    this.process = launch(findJava(), [...args, ...this.settings]);
    await this.process.until(async () => {
      const reply = await fetch(`${this.url}/_cluster/health?wait_for_status=yellow&timeout=1s`);
      if (!reply.ok) throw new Error(await reply.text());
    }, 120_000);
    return this;
  }

  async remove() {
    await this.process?.stop();
    rmSync(this.home, { recursive: true, force: true });
  }
}

module.exports = { missingForOpenSearch, OpenSearchNode };
