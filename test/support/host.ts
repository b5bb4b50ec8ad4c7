import { Injectable, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { AbstractGraphQLDriver } from '@nestjs/graphql';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { ApiKeyService, KeywardModule, TenantService } from '@keyward/nest';
import { defer, tempDir } from './cleanup';
import { bearer, Client, PASSWORD } from './client';

export const PLATFORMS = { Express: ExpressAdapter, Fastify: FastifyAdapter };

/** Builds a schema, which a test then executes itself. */
@Injectable()
export class SchemaDriver extends AbstractGraphQLDriver {
  async start() {}
  async stop() {}
}

/** Starts someone else's Nest app with the module in it, and the tenant acme. It stops when the test ends. */
export async function startApp({
  platform = 'Express',
  keyward = {},
  prefix = '',
  nest = {},
  prepare = () => {},
  imports = [],
  ...metadata
}: any) {
  const options = { dataDir: tempDir(), hashIterations: 1000, adminPassword: PASSWORD, ...keyward };
  @Module({ imports: [KeywardModule.forRoot(options), ...imports], ...metadata })
  class App {}
  const logged: string[] = [];
  const write = (message: unknown) => void logged.push(String(message));
  const app = await NestFactory.create(App, new PLATFORMS[platform as keyof typeof PLATFORMS](), {
    logger: { log() {}, warn: write, error: write },
    abortOnError: false,
    ...nest,
  });
  defer(() => app.close());
  prepare(app);
  await app.setGlobalPrefix(prefix).listen(0, '127.0.0.1');
  await app.get(TenantService).create({ requestedId: 'acme' });
  const keyWith = async (type: 'PUBLIC' | 'PRIVATE', scopes?: string[]) =>
    bearer((await app.get(ApiKeyService).create('acme', { type, scopes, keepExisting: true })).key);
  return Object.assign(new Client((await app.getUrl()) + prefix), { app, logged, keyWith });
}
