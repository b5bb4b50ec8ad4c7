import { ApiKeyHashService, type Clock, Store } from '@keyward/api';
import { toSettings } from '@keyward/core';
import { createLog, KeywardServer } from '@keyward/server';
import { defer, tempDir } from './cleanup';
import { Client, PASSWORD } from './client';

const TEST_OPTIONS = { port: 0, adminPassword: PASSWORD, hashIterations: 1000 };

/** Real time, which a test can push forward. */
class TestClock implements Clock {
  private offset = 0;

  now = () => Date.now() + this.offset;
  elapsed = () => performance.now() + this.offset;

  advance(seconds: number) {
    this.offset += seconds * 1000;
  }
}

/** Starts a real server in this process. It stops when the test ends. */
export async function startServer(options: object = { dataDir: tempDir() }, clock: Clock = new TestClock()) {
  const logs: string[] = [];
  const log = createLog('debug', { write: (line) => void logs.push(line) });
  const server = await KeywardServer.create(toSettings({ ...TEST_OPTIONS, ...options }), log, clock);
  const client = new Client(await server.listen());
  let closing: Promise<void> | undefined;
  const stop = () => (closing ??= server.close());
  defer(stop);
  const { app } = server;
  const parts = { store: app.get<Store>(Store), hashes: app.get<ApiKeyHashService>(ApiKeyHashService) };
  return Object.assign(client, { app, logs, stop, clock: clock as TestClock, ...parts });
}

export type TestServer = Awaited<ReturnType<typeof startServer>>;

/** Stores documents as they are, as if another program had written them. */
export async function seed(store: Store, ...sources: any[]) {
  const stored = await store.tenants.read(sources.map((source) => source.itemId));
  const writes = sources.map((source) => ({
    id: source.itemId,
    source,
    revision: stored.get(source.itemId)?.revision,
    events: [],
  }));
  expect(new Set(await store.tenants.write(writes))).toEqual(new Set(['written']));
}

/** Differs after any write or deletion of a tenant. */
export async function markOf(store: Store) {
  return (await store.tenants.changesSince(undefined)).cursor;
}

export async function storedSource(store: Store, id: string): Promise<any> {
  return (await store.tenants.read([id])).get(id)?.source;
}

/**
 * Stalls the next call of a real method, before it starts or once it has its result, so that a test can decide
 * what happens in between.
 */
export function stall(owner: any, method: string, when: 'before' | 'after') {
  const original = owner[method];
  let release!: () => void;
  const released = new Promise<void>((resolve) => (release = resolve));
  defer(release);
  const reached = new Promise<void>((arrive) => {
    owner[method] = async (...args: unknown[]) => {
      owner[method] = original;
      const early = when === 'after' ? await original.apply(owner, args) : undefined;
      arrive();
      await released;
      return when === 'after' ? early : original.apply(owner, args);
    };
  });
  return { reached, release };
}
