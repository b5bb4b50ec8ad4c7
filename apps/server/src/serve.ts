import { collectDefaultMetrics } from 'prom-client';
import { type Log, type Settings, Store } from '@keyward/api';
import { probeStore } from '@keyward/core';
import { AdministratorAuthenticator, Metrics } from '@keyward/services-common';
import { createLog } from './logging';
import { KeywardServer } from './server';
import { tuneV8 } from './v8.tuning';
import { newStoreNotice, passwordNotice, welcome } from './welcome';

const ADVISED_PASSWORD_LENGTH = 12;
/** Docker kills a container 10 seconds after it sends SIGTERM. */
const STOP_DEADLINE_MS = 9000;

/** A store that hangs must not hold the process. Changes are stored before their replies, so none is lost. */
function exitAtDeadline(log: Log): void {
  setTimeout(() => {
    log.warn(
      {},
      'Stopped without waiting any longer for the store. The latest uses of keys and counts of calls may not be recorded',
    );
    process.exit();
  }, STOP_DEADLINE_MS).unref();
}

/** Runs the server until SIGINT or SIGTERM. Words for people go to standard output, and the log to standard error. */
export async function serve(settings: Settings): Promise<void> {
  tuneV8();
  const log = createLog(settings.logLevel);
  const isNewStore = (await probeStore(settings)).origin === 'missing';
  const server = await KeywardServer.create(settings, log);
  const { app } = server;
  try {
    if (settings.adminPassword && settings.adminPassword.length < ADVISED_PASSWORD_LENGTH) {
      log.warn({}, `KEYWARD_ADMIN_PASSWORD has fewer than ${ADVISED_PASSWORD_LENGTH} characters`);
    }
    const store = await app.get<Store>(Store).maintenance.describe();
    if (isNewStore) process.stdout.write(newStoreNotice(store));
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
    exitAtDeadline(log);
  } finally {
    await server.close();
  }
}
