import { join } from 'node:path';
import { Command } from 'nest-commander';
import { count, explain, KeywardError, Store } from '@keyward/api';
import { PurgeLedger } from '@keyward/services-common';
import {
  type ExportResult,
  type ImportFile,
  readImportFile,
  TenantExporter,
  TenantImporter,
} from '@keyward/transfer';
import { CommandError, noStoreAt, UsageError } from '../failure';
import { readBytes } from '../input';
import { KeywardCommand } from '../keyward.command';
import { isSameFile, isStandardOutput, toFile, toStandardOutput } from '../output';

interface ImportFlags {
  replace?: boolean;
  audit?: boolean;
}

interface ExportFlags {
  output?: string;
  audit?: boolean;
}

const IDS_SHOWN = 10;
const STORE_FILES = ['keyward.sqlite', 'keyward.sqlite-wal', 'keyward.sqlite-shm', 'fingerprint-secret'];

@Command({
  name: 'import',
  arguments: '<file>',
  description: 'Add tenants from a file, or from standard input for "-". Plaintext is hashed on the way in',
})
export class ImportCommand extends KeywardCommand<ImportFlags> {
  protected readonly examples = [
    'keyward import tenants.jsonl',
    'keyward import search-response.json --replace',
  ];
  protected override readonly flags = {
    '--replace': 'replace tenants that exist; keys that have ended stay ended',
    '--audit': 'also import the audit trail, from a file that "export --audit" wrote',
  };

  protected async execute([name = '']: string[], { replace = false, audit }: ImportFlags): Promise<void> {
    const { terminal } = this;
    const file = checked(await readBytes(name));
    for (const warning of file.warnings) terminal.warn(warning);
    if (audit && file.events.length === 0)
      terminal.warn('The file has no audit trail. "keyward export --audit" writes one.');
    if (!audit && file.events.length > 0)
      terminal.warn(`The file's audit trail is left out. To add it, import again with --audit --replace.`);
    await this.open('create', async ({ app, caller }) => {
      const result = await app.get(TenantImporter).run(file, replace, caller, terminal, audit);
      const { created, replaced, skipped, failed, auditEvents } = result;
      terminal.result(result, () => {
        terminal.print(
          `Imported ${count(created + replaced, 'tenant')}: ${created} new, ${replaced} replaced.`,
        );
        if (auditEvents !== undefined)
          terminal.print(
            `Carried over ${auditEvents.toLocaleString('en')} of ${count(file.events.length, 'audit event')}.`,
          );
        const ids = skipped.slice(0, IDS_SHOWN).join(', ') + (skipped.length > IDS_SHOWN ? ' and more' : '');
        if (skipped.length > 0)
          terminal.print(
            `Skipped ${count(skipped.length, 'tenant')} that the store has already: ${ids}. Add --replace to overwrite.`,
          );
        terminal.print(...failed.map(({ tenantId, reason }) => `Not imported: ${tenantId}. ${reason}`));
      });
      if (await app.get(PurgeLedger).isDue()) terminal.warn('A purge is due. Run "keyward rehash-api-keys".');
      this.failIf(skipped.length + failed.length > 0);
    });
  }
}

function checked(bytes: Buffer): ImportFile {
  try {
    return readImportFile(bytes, Date.now());
  } catch (error) {
    throw error instanceof KeywardError ? new CommandError(`${explain(error)} Nothing was imported.`) : error;
  }
}

@Command({
  name: 'export',
  description: 'Write every tenant as JSON Lines, with its hashes and never a plaintext key',
})
export class ExportCommand extends KeywardCommand<ExportFlags> {
  protected readonly examples = [
    'keyward export --output tenants.jsonl',
    'keyward export | gzip > tenants.jsonl.gz',
  ];
  protected override readonly flags = {
    '-o, --output <file>': 'write to this file, private to its owner, and not to standard output',
    '--audit': 'also write the audit trail, for "import --audit"',
  };

  protected override readonly argumentHint = 'To write to a file, use: keyward export --output FILE';

  protected async execute(_args: string[], { output = '-', audit }: ExportFlags): Promise<void> {
    const { terminal } = this;
    if (output === '') throw new UsageError(this.argumentHint);
    for (const name of STORE_FILES) {
      if (await isSameFile(output, join(this.settings().dataDir, name)))
        throw new UsageError(`--output names the store's own ${name}. Give it another path.`);
    }
    const isToFile = !(await isStandardOutput(output));
    await this.open('inspect', async ({ app }) => {
      const { origin, location } = await app.get<Store>(Store).maintenance.describe();
      if (origin === 'missing') throw new CommandError(noStoreAt(location));
      const exporter = app.get(TenantExporter);
      const produce = (write: (text: string) => Promise<void>): Promise<ExportResult> =>
        exporter.run(write, audit);
      const result = await (isToFile ? toFile(output, produce) : toStandardOutput(produce));
      if (!result) return;
      for (const { tenantId, reason } of result.failed) terminal.warn(`Not exported: ${tenantId}. ${reason}`);
      const events =
        result.auditEvents === undefined ? '' : ` and ${count(result.auditEvents, 'audit event')}`;
      terminal.say(`Exported ${count(result.exported, 'tenant')}${events}.`);
      if (isToFile) terminal.result(result, () => undefined);
      this.failIf(result.failed.length > 0);
    });
  }
}
