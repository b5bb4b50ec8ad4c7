const { execFileSync } = require('node:child_process');
const { chownSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { Client } = require('pg');
const { eventually, findProgram, freePort, launch } = require('./processes');

const DEBIAN = '/usr/lib/postgresql';
const PASSWORD = 'hush: 100%/#?';

/** Debian keeps the server's programs off the PATH. */
function programOf(name) {
  const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => b - a) : [];
  return versions.map((version) => join(DEBIAN, version, 'bin', name)).find(existsSync) ?? findProgram(name);
}

const missingForPostgres = () => (programOf('initdb') ? undefined : 'postgresql');

/** PostgreSQL and PgBouncer refuse to run as root. */
function unprivileged() {
  if (process.getuid() !== 0) return {};
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'nobody'])));
  return { uid, gid };
}

/**
 * A PostgreSQL server on loopback, in a folder of its own. Keyward's role has a password and owns a database, and has
 * no other right. The database sorts by language, as most do, and not by bytes.
 */
class PostgresServer {
  /** An empty server, or a copy of a running one: a standby if `copyFlags` has `--write-recovery-conf`. */
  static async create(original, copyFlags = []) {
    const server = new PostgresServer(await freePort());
    if (original) {
      await server.run('pg_basebackup', [
        ...original.asSuperuser,
        '-D',
        server.data,
        '--checkpoint=fast',
        '--no-sync',
        ...copyFlags,
      ]);
      return server;
    }
    await server.run('initdb', [
      '-D',
      server.data,
      '-U',
      'postgres',
      '-E',
      'UTF8',
      '--no-locale',
      '--no-sync',
    ]);
    const rules = [
      'local all all trust',
      'local replication all trust',
      'host all all 127.0.0.1/32 scram-sha-256',
    ];
    server.writeFile('data/pg_hba.conf', rules.join('\n'));
    server.isEmpty = true;
    return server;
  }

  constructor(port) {
    this.port = port;
    this.user = unprivileged();
    this.home = mkdtempSync(join(tmpdir(), 'keyward-pg-'));
    this.data = join(this.home, 'data');
    this.own(this.home);
  }

  get url() {
    return this.urlAt(this.port);
  }

  /** The flags with which PostgreSQL's own programs connect. */
  get asSuperuser() {
    return ['-h', this.home, '-p', String(this.port), '-U', 'postgres'];
  }

  urlAt(port, user = 'keyward') {
    return `postgres://${user}:${encodeURIComponent(PASSWORD)}@127.0.0.1:${port}/keyward`;
  }

  own(path) {
    if (this.user.uid) chownSync(path, this.user.uid, this.user.gid);
  }

  writeFile(name, text) {
    const file = join(this.home, name);
    writeFileSync(file, text, { mode: 0o600 });
    this.own(file);
    return file;
  }

  launch(program, args) {
    return launch(programOf(program), args, {
      ...this.user,
      cwd: this.home,
      env: { PATH: process.env.PATH, HOME: this.home },
    });
  }

  async run(program, args) {
    const started = this.launch(program, args);
    if ((await started.exit) !== 0) throw new Error(`${program}: ${started.stderr}`);
    return started.stdout;
  }

  /** With no `settings`, it has those of the last start. */
  async start(settings = this.settings ?? {}) {
    this.settings = settings;
    const all = {
      port: this.port,
      listen_addresses: '127.0.0.1',
      unix_socket_directories: this.home,
      ...settings,
    };
    const flags = Object.entries(all).flatMap(([name, value]) => ['-c', `${name}=${value}`]);
    // After a kill, it refuses to start until the last of the old processes has gone.
    await eventually(() => {
      this.process = this.launch('postgres', ['-D', this.data, ...flags]);
      return this.process.printed(/ready to accept/, 60_000).catch((error) => {
        throw Object.assign(error, { isFinal: !/already exists|still in use/.test(error.message) });
      });
    });
    if (this.isEmpty) {
      this.isEmpty = false;
      await this.sql(`CREATE ROLE keyward LOGIN PASSWORD '${PASSWORD}'`, 'postgres');
      await this.sql(
        `CREATE DATABASE keyward OWNER keyward TEMPLATE template0 LOCALE_PROVIDER icu ICU_LOCALE 'en'`,
        'postgres',
      );
    }
    return this;
  }

  /** As the superuser. */
  async sql(text, database = 'keyward') {
    const client = new Client({ host: this.home, port: this.port, user: 'postgres', database, ssl: false });
    await client.connect();
    return (await client.query(text).finally(() => client.end())).rows;
  }

  /** Signals the server and its children, each of which is in a process group of its own. */
  signal(name) {
    if (!this.process || this.process.hasEnded) return;
    const { child } = this.process;
    // Stopped first, so that it starts no child meanwhile.
    child.kill('SIGSTOP');
    const processes = execFileSync('ps', ['-A', '-o', 'pid=,ppid='], { encoding: 'utf8' }).trim().split('\n');
    for (const [pid, parent] of processes.map((line) => line.trim().split(/\s+/).map(Number)))
      if (parent === child.pid) process.kill(pid, name);
    child.kill(name);
    if (name !== 'SIGSTOP') child.kill('SIGCONT');
  }

  async kill() {
    this.signal('SIGKILL');
    await this.process?.exit;
  }

  /** An immediate shutdown, which unlike a kill gives back its shared memory. */
  async remove() {
    this.signal('SIGCONT');
    await this.process?.stop('SIGQUIT');
    rmSync(this.home, { recursive: true, force: true });
  }
}

module.exports = { missingForPostgres, POSTGRES_PASSWORD: PASSWORD, PostgresServer };
