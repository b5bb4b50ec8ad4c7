import { collectDefaultMetrics } from 'prom-client';
import { type Settings, Store } from '@keyward/api';
import { AdministratorAuthenticator, Metrics } from '@keyward/services-common';
import { createLog } from './logging';
import { KeywardServer } from './server';
import { tuneV8 } from './v8.tuning';
import { passwordNotice, welcome } from './welcome';

const ADVISED_PASSWORD_LENGTH = 12;

/** Runs the server until SIGINT or SIGTERM. Words for people go to standard output, and the log to standard error. */
export async function serve(settings: Settings): Promise<void> {
  tuneV8();
  const log = createLog(settings.logLevel);
  const server = await KeywardServer.create(settings, log);
  const { app } = server;
  try {
    if (settings.adminPassword && settings.adminPassword.length < ADVISED_PASSWORD_LENGTH) {
      log.warn({}, `KEYWARD_ADMIN_PASSWORD has fewer than ${ADVISED_PASSWORD_LENGTH} characters`);
    }
    const store = await app.get<Store>(Store).maintenance.describe();
    // Printed before anything else can fail, since it cannot be printed later.
    const password = await app.get(AdministratorAuthenticator).ensurePassword();
    if (password) process.stdout.write(passwordNotice(settings, password));
    collectDefaultMetrics({ register: app.get(Metrics).registry, eventLoopMonitoringPrecision: 100 });

    // npm passes a signal on that the terminal has already sent, so a second one must not cut the shutdown short.
    const stopped = new Promise<string>((resolve) => process.on('SIGINT', resolve).on('SIGTERM', resolve));
    const url = await server.listen();
    log.info({ url, store: store.kind, origin: store.origin }, 'Started');
    process.stdout.write(`${welcome(settings, url, store, password !== undefined)}\n`);
    log.info({ signal: await stopped }, 'Stopping');
  } finally {
    await server.close();
  }
}
