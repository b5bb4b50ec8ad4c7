// A thread can only load built code, so this is the one suite that opens the built SQLite store.
import { mkdirSync, readdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { launchOwned } from '../support/bin';
import { defer, tempDir } from '../support/cleanup';
import { times } from '../support/client';
import { ROOT } from '../support/fixtures';

const BUILT = join(ROOT, 'dist', 'libs', 'persistence-sqlite', 'src');
const { openSqliteStore } = jest.requireActual(BUILT);
const { SqliteConnection } = jest.requireActual(join(BUILT, 'sqlite.connection'));

const IN_BACKGROUND = { inBackground: true };
const USE = { tenantId: 'acme', keyId: 'k', time: 5 };
const addOne = (count = 0) => count + 1;

async function open(folder = tempDir()) {
  const store = await openSqliteStore(folder);
  defer(() => store.close());
  const ownWrites = jest.spyOn(SqliteConnection.prototype, 'transaction');
  defer(() => ownWrites.mockRestore());
  const connect = () => {
    const other = new Database(join(folder, 'keyward.sqlite'));
    defer(() => other.close());
    return other;
  };
  const count = async () => (await store.meters.read(['count'])).get('count');
  return { store, folder, ownWrites, connect, count };
}

async function runWithStore(script: string, env = {}) {
  const opened = `require(${JSON.stringify(BUILT)}).openSqliteStore(${JSON.stringify(tempDir())})`;
  const run = launchOwned(process.execPath, ['-e', `${opened}.then(async (store) => { ${script} })`], {
    env: { ...process.env, ...env },
  });
  return { code: await run.exit, stdout: run.stdout, stderr: run.stderr };
}

describe("SQLite's background writes", () => {
  it('add, change and delete with no transaction on the main thread', async () => {
    const { store, ownWrites } = await open();
    await store.usage.record([USE]);
    await store.meters.update(['changed', 'deleted'], addOne, IN_BACKGROUND);
    await store.meters.update(
      ['added', 'changed', 'deleted'],
      (count: number, name: string) => (name === 'deleted' ? null : addOne(count)),
      IN_BACKGROUND,
    );
    expect(await store.usage.read([USE])).toEqual([5]);
    expect(Object.fromEntries(await store.meters.read(['added', 'changed', 'deleted']))).toEqual({
      added: 1,
      changed: 2,
    });
    expect(ownWrites).not.toHaveBeenCalled();
  });

  it('lose no change to the main thread, to another store, or to each other', async () => {
    const { store, folder, count } = await open();
    const stores = [store, (await open(folder)).store];
    await times(60, (n) => stores[n % 2].meters.update(['count'], addOne, n % 3 ? IN_BACKGROUND : undefined));
    expect(await count()).toBe(60);
  });

  it("wait for another process's lock, and then go by what it wrote", async () => {
    const { store, connect, count } = await open();
    await store.meters.update(['count'], addOne, IN_BACKGROUND);
    const other = connect();
    other.exec(`BEGIN IMMEDIATE; UPDATE meters SET text = '10'`);
    const update = store.meters.update(['count'], addOne, IN_BACKGROUND);
    expect(await count()).toBe(1);
    other.exec('COMMIT');
    await update;
    expect(await count()).toBe(11);
  });

  it('fail whole with the cause, and go on afterwards', async () => {
    const { store, connect, count, ownWrites } = await open();
    await store.usage.record([USE]);
    const other = connect();
    other.exec(
      `CREATE TRIGGER refuse BEFORE INSERT ON meters WHEN new.name = 'refused' BEGIN SELECT raise(ABORT, 'no room'); END`,
    );
    await expect(store.meters.update(['count', 'refused'], addOne, IN_BACKGROUND)).rejects.toMatchObject({
      code: 'store_unavailable',
      detail: expect.stringContaining('no room'),
    });
    other.pragma('user_version = 2');
    await expect(store.usage.record([USE])).rejects.toMatchObject({ code: 'store_format_newer' });
    other.pragma('user_version = 1');
    await store.meters.update(['count'], addOne, IN_BACKGROUND);
    expect([await count(), ownWrites.mock.calls.length]).toEqual([1, 0]);
  });

  it('stay with the open database when its folder has been moved', async () => {
    const { store, folder, count } = await open();
    renameSync(folder, join(tempDir(), 'moved'));
    mkdirSync(folder);
    const successor = await open(folder);
    await store.meters.update(['count'], addOne, IN_BACKGROUND);
    expect([await count(), await successor.count()]).toEqual([1, undefined]);
  });

  it('are finished when the store closes, which leaves one file', async () => {
    const { store, folder } = await open();
    await Promise.all([store.usage.record([USE]), store.close()]);
    expect(readdirSync(folder)).toEqual(['keyward.sqlite']);
    expect(await (await open(folder)).store.usage.read([USE])).toEqual([5]);
  });

  it('keep a process alive while they are under way, and no longer', async () => {
    const script = `for (const time of [1, 2]) await store.usage.record([{ tenantId: 'a', keyId: 'k', time }]); console.log('written');`;
    expect(await runWithStore(script)).toEqual({ code: 0, stdout: 'written\n', stderr: '' });
  });

  it('do without the modules that the process preloads', async () => {
    const preload = join(tempDir(), 'agent.js');
    writeFileSync(preload, `require('node:worker_threads').parentPort?.postMessage('from an agent');`);
    const script = `await store.meters.update(['a'], () => 1, { inBackground: true }); await store.close(); console.log('closed');`;
    expect(await runWithStore(script, { NODE_OPTIONS: `--require ${preload}` })).toEqual({
      code: 0,
      stdout: 'closed\n',
      stderr: '',
    });
  });

  it('let a process exit in the middle of one', async () => {
    const script = `
      const uses = Array.from({ length: 50_000 }, (_, n) => ({ tenantId: 'a', keyId: 'k' + n, time: 1 }));
      await store.usage.record(uses.slice(0, 1));
      void store.usage.record(uses);
      setTimeout(() => process.exit(7), 120);`;
    expect(await runWithStore(script)).toEqual({ code: 7, stdout: '', stderr: '' });
  });
});
