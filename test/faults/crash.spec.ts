import { execFileSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { serveBuilt } from '../support/bin';
import { tempDir } from '../support/cleanup';
import { brief, keyOf } from '../support/client';
import { expectAcknowledged, type Ledger, rotateUntilCutOff } from '../support/ledger';
import { describeWith } from '../support/parts';
import { sleep } from '../support/processes';
import { describeOnEachStore } from '../support/stores';

describeOnEachStore('SIGKILL during rotations', (newStore, kind) => {
  const [kills, longestMs] = kind === 'SQLite' ? [50, 150] : [10, 900];

  it(`loses no acknowledged key, revocation or audit event, ${kills} times`, async () => {
    const options = newStore();
    let server = await serveBuilt(options);
    let acknowledged = 0;
    for (const [round, delay] of fc
      .sample(fc.noBias(fc.integer({ min: 5, max: longestMs })), { seed: 938, numRuns: kills })
      .entries()) {
      const tenants = await Promise.all(
        ['a', 'b', 'c'].map((name) => server.createTenant(`${name}${round}`)),
      );
      const ledgers: Ledger[] = tenants.map(({ id, publicKey, privateKey }) => ({
        id,
        live: [publicKey, privateKey],
        ended: [],
      }));
      const rotating = Promise.all(ledgers.map((ledger) => rotateUntilCutOff(server, ledger)));
      await sleep(delay);
      await Promise.all([server.process.stop('SIGKILL'), rotating]);
      server = await serveBuilt(options);
      for (const ledger of ledgers) await expectAcknowledged(server, ledger);
      acknowledged += ledgers.flatMap((ledger) => ledger.ended).length;
    }
    expect(acknowledged).toBeGreaterThan(0);
  }, 400_000);
});

describeWith(['prlimit'], 'a disk that takes no more', () => {
  it('gives an error, loses nothing that was acknowledged, and takes writes again once there is room', async () => {
    const options = { dataDir: tempDir() };
    const server = await serveBuilt(options);
    const limitFiles = (bytes: number | string) =>
      execFileSync('prlimit', [`--pid=${server.process.child.pid}`, `--fsize=${bytes}:`]);
    const { publicKey, privateKey } = await server.createTenant();
    const ledger: Ledger = { id: 'acme', live: [publicKey, privateKey], ended: [] };
    limitFiles(statSync(join(options.dataDir, 'keyward.sqlite-wal')).size + 300_000);

    let reply;
    for (
      let n = 0;
      n < 50 && (reply = await server.admin(`POST /cxs/tenants/acme/apikeys/${ledger.live[1].id}/rotate`)).ok;
      n++
    ) {
      ledger.ended.push(...ledger.live.splice(1, 1, keyOf(reply.body)));
    }
    expect([brief(reply!), ledger.ended.length > 0]).toEqual(['503 store_unavailable', true]);
    await expectAcknowledged(server, ledger);

    limitFiles('unlimited');
    ledger.live.push(await server.addKey('acme'));
    await server.process.stop('SIGKILL');
    await expectAcknowledged(await serveBuilt(options), ledger);
  });
});
