const { execFileSync, spawnSync } = require('node:child_process');
const { existsSync, mkdirSync, readdirSync, renameSync, rmSync } = require('node:fs');
const { join } = require('node:path');
const { findProgram } = require('./processes');

const JVMS = '/usr/lib/jvm';
const CACHE = join(__dirname, '..', '..', '.cache');
/** A test's node lives briefly, so it is tuned to start quickly. */
const QUICK_JVM = ['-Xmx768m', '-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC'];

/** A JDK of that version or later. It must have a compiler, since the launchers run from source. */
function findJava(version) {
  const homes = [
    process.env.JAVA_HOME,
    ...(existsSync(JVMS) ? readdirSync(JVMS).map((name) => join(JVMS, name)) : []),
  ];
  const compilers = [findProgram('javac'), ...homes.map((home) => home && join(home, 'bin', 'javac'))].filter(
    Boolean,
  );
  const versionOf = (javac) =>
    Number(/javac (\d+)/.exec(spawnSync(javac, ['-version'], { encoding: 'utf8' }).stdout)?.[1]);
  return compilers.find((javac) => versionOf(javac) >= version)?.replace(/c$/, '');
}

/** Copies the jars that a pom depends on into a folder. */
function copyJars(pom, folder, ...flags) {
  const goal = ['dependency:copy-dependencies', `-DoutputDirectory=${folder}`, ...flags];
  execFileSync('mvn', ['-q', '-B', '-f', pom, ...goal], { stdio: ['ignore', 2, 2] });
}

/** Has `fill` make the folder's content, unless the folder is there. It appears whole or not at all. */
function fillOnce(folder, fill) {
  if (existsSync(folder)) return;
  const partial = `${folder}.${process.pid}`;
  mkdirSync(partial, { recursive: true });
  try {
    fill(partial);
    if (!existsSync(folder)) renameSync(partial, folder);
  } finally {
    rmSync(partial, { recursive: true, force: true });
  }
}

module.exports = { CACHE, copyJars, fillOnce, findJava, QUICK_JVM };
