import { APPLICATION } from '@keyward/api';
import { readImportFile, TenantExporter, TenantImporter } from '@keyward/transfer';
import { AuditImporter } from '../../libs/transfer/src/audit.importer';
import { RevocationKeeper } from '../../libs/transfer/src/revocation.keeper';
import { KeyMint, TenantWriter } from '@keyward/services-common';
import { startServer, type TestServer } from '../support/server';

const REPORTER: any = { progress: () => ({ advance: () => undefined, finish: () => undefined }) };
const read = (text: string) => readImportFile(Buffer.from(text), Date.now());
const actionsOf = async (server: TestServer) =>
  (await server.ok('GET /cxs/tenants/acme/audit')).map(({ action }: any) => action);

function importInto(
  { app, store, clock, hashes }: TestServer,
  text: string,
  replace: boolean,
  withAudit: boolean,
) {
  const writer = app.get(TenantWriter);
  const audit = new AuditImporter(store, writer);
  const importer = new TenantImporter(
    store,
    clock,
    writer,
    app.get(KeyMint),
    new RevocationKeeper(hashes),
    audit,
  );
  return importer.run(read(text), replace, APPLICATION, REPORTER, withAudit);
}

describe('an import of the audit trail', () => {
  const WHOLE = ['tenant.imported', 'key.created', 'key.created', 'tenant.created'];
  let file = '';

  beforeAll(async () => {
    const source = await startServer();
    await source.createTenant();
    await new TenantExporter(source.store, source.app.get(KeyMint)).run(
      async (text) => void (file += text),
      true,
    );
  });

  it('can be finished after it was cut short, and repeats no event', async () => {
    const target = await startServer();
    await importInto(target, file.split('\n').slice(0, 2).join('\n'), false, true);
    expect(await importInto(target, file, false, true)).toMatchObject({ skipped: ['acme'], auditEvents: 3 });
    expect(await actionsOf(target)).toEqual(WHOLE);
  });

  it("gives a tenant with another trail the file's history only if it is replaced", async () => {
    const target = await startServer();
    await importInto(target, file, false, false);
    expect(await importInto(target, file, false, true)).toMatchObject({ auditEvents: 0 });
    expect(await actionsOf(target)).toEqual(['tenant.imported']);
    expect(await importInto(target, file, true, true)).toMatchObject({ replaced: 1, auditEvents: 3 });
    expect(await actionsOf(target)).toEqual(['tenant.imported', ...WHOLE]);
  });

  it.each([
    ['"action":"tenant.created"', '"action":"other"', "Line 2: this audit event's action"],
    ['"id":"0', '"id":"\\u0000', "Line 2: this audit event's id"],
    ['"actor":', '"key":"secret","actor":', 'Line 2: an audit event has no field "key"'],
  ])('is refused whole where %s has become %s', (right, wrong, message) => {
    expect(() => read(file.replace(right, wrong))).toThrow(message);
  });
});
