import { randomBytes } from 'node:crypto';
import { Client } from 'pg';
import { openStore, toSettings } from '@keyward/core';
import { defer, tempDir } from './cleanup';
import { SECRET } from './opensearch';
import { PostgresServer } from './postgres-server';

/** Starts an empty server, or a copy of another. No test cuts the power, so it need not wait for the disk. */
export async function startPostgres(
  settings: object = {},
  original?: any,
  copyFlags?: string[],
): Promise<any> {
  const server = await PostgresServer.create(original, copyFlags);
  defer(() => server.remove());
  return server.start({ fsync: 'off', shared_buffers: '16MB', ...settings });
}

/** The options of a store that does not exist yet. */
export function newSchema(postgresUrl: string) {
  const indexPrefix = `t-${randomBytes(5).toString('hex')}.x`;
  return { postgresUrl, indexPrefix, fingerprintSecret: SECRET, dataDir: tempDir() };
}

export const schemaOf = ({ indexPrefix }: any) => `"keyward_${indexPrefix}"`;

/** A connection to the store's schema, as Keyward's role and not through Keyward. */
export async function connectTo(options: any) {
  const client = new Client({ connectionString: options.postgresUrl }).on('error', () => undefined);
  await client.connect();
  defer(() => client.end());
  await client.query(`SET search_path = ${schemaOf(options)}`);
  return client;
}

export async function sqlIn(options: any, text: string, values?: unknown[]) {
  return (await (await connectTo(options)).query(text, values)).rows;
}

export async function open(options: object, readOnly = false) {
  const store = await openStore(toSettings(options), { readOnly });
  defer(() => store.close());
  return store;
}
