const { existsSync, mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { delimiter, join } = require('node:path');
const { CACHE, copyJars, fillOnce, findJava, QUICK_JVM } = require('./java');
const { findProgram, freePort, launch } = require('./processes');

const VERSION = process.env.KEYWARD_TEST_OPENSEARCH_VERSION ?? '2.19.6';
const JAVA_NEEDED = VERSION.startsWith('2.') ? 17 : 21;
const LAUNCHER = join(__dirname, '..', 'opensearch');
const POM = join(LAUNCHER, 'pom.xml');
const JARS = join(CACHE, 'opensearch', VERSION);

/** What to install before a node can start, if anything. */
function missingForOpenSearch() {
  const canGetJars = existsSync(JARS) || findProgram('mvn');
  return findJava(JAVA_NEEDED) && canGetJars
    ? undefined
    : `a JDK ${JAVA_NEEDED} or later and Maven, for OpenSearch ${VERSION}`;
}

/** A real OpenSearch node on loopback, from its own jars. */
class OpenSearchNode {
  javaNeeded = JAVA_NEEDED;
  jarFolders = [JARS];
  /** The headers that the node asks of a caller. */
  login = {};

  static async create(settings = [], jvm = QUICK_JVM) {
    fillOnce(JARS, (folder) => copyJars(POM, folder, `-Dopensearch.version=${VERSION}`));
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
      this.jarFolders.map((folder) => join(folder, '*')).join(delimiter),
      join(LAUNCHER, 'LocalNode.java'),
      this.home,
      String(this.port),
    ];
    const java = findJava(this.javaNeeded);
    if (!java) throw new Error(`This node needs a JDK ${this.javaNeeded} or later.`);
    this.process = launch(java, [...args, ...this.settings]);
    await this.process.until(async () => {
      const reply = await fetch(`${this.url}/_cluster/health?wait_for_status=yellow&timeout=1s`, {
        headers: this.login,
      });
      if (!reply.ok) throw new Error(await reply.text());
    }, 240_000);
    return this;
  }

  async remove() {
    await this.process?.stop();
    rmSync(this.home, { recursive: true, force: true });
  }
}

module.exports = { missingForOpenSearch, OpenSearchNode, POM };
