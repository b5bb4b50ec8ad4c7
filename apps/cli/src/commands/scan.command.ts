import { Command } from 'nest-commander';
import { count } from '@keyward/api';
import {
  type Finding,
  FINDINGS,
  type KeyForm,
  type KeyLabel,
  type ScanReport,
  StoreScanner,
} from '@keyward/transfer';
import { KeywardCommand } from '../keyward.command';
import type { Terminal } from '../terminal';

const ROWS_SHOWN = 20;
const FORM_NAMES: Record<KeyForm, string> = {
  pbkdf2: 'PBKDF2',
  sha256: 'SHA-256',
  plaintext: 'plaintext',
  none: 'no secret',
};

const rowOf = ({ tenantId, keyId, keyType, maskedKey }: KeyLabel): (string | undefined)[] =>
  keyId === undefined ? [tenantId] : [tenantId, keyId, keyType, maskedKey];

export function printFindings(terminal: Terminal, findings: Finding[], showAll: boolean): void {
  for (const [kind, heading] of Object.entries(FINDINGS)) {
    const found = findings.filter((finding) => finding.kind === kind);
    if (found.length === 0) continue;
    const shown = showAll ? found : found.slice(0, ROWS_SHOWN);
    terminal.print('', `${heading} (${found.length}):`);
    terminal.table([], shown.map(rowOf), '  ');
    if (shown.length < found.length)
      terminal.print(`  and ${found.length - shown.length} more: see "keyward scan --all"`);
  }
}

function verdictOf({ store, findings, purgeDue }: ScanReport): string {
  if (store.origin === 'missing')
    return `There is no store at ${store.location} yet. If you expected one, check the settings.`;
  if (findings.some(({ kind }) => kind === 'plaintext'))
    return 'The store holds plaintext, and a purge is due. Run "keyward migrate".';
  if (purgeDue)
    return `A purge is still due: the store's files may hold old plaintext. Run "keyward migrate".`;
  return 'No plaintext is in the store, and no purge is due.';
}

@Command({
  name: 'scan',
  description: 'Review how keys are stored, and change nothing. Exit 1 if plaintext is, or may be, there',
})
export class ScanCommand extends KeywardCommand<{ all?: boolean }> {
  protected readonly examples = ['keyward scan', 'keyward scan --json > review.json'];
  protected override readonly flags = { '--all': 'list every key and every finding' };

  protected async execute(_args: string[], { all = false }: { all?: boolean }): Promise<void> {
    const { terminal } = this;
    const keys: (KeyLabel & { form: KeyForm })[] = [];
    const onKey = all || terminal.wantsJson ? keys.push.bind(keys) : undefined;
    const report = await this.open('inspect', ({ app }) => app.get(StoreScanner).scan(onKey));
    const { store, tenants, forms, findings, purgeDue } = report;
    terminal.result({ ...report, keys }, () => {
      terminal.print(
        `${store.kind}, ${store.location}${store.origin === 'foreign' ? ' (not adopted)' : ''}: ${count(tenants, 'tenant')}`,
        '',
      );
      terminal.table(
        ['STORED AS', 'KEYS'],
        Object.entries(FORM_NAMES).map(([form, name]) => [name, forms[form as KeyForm]]),
      );
      if (all) terminal.print('');
      terminal.table(
        ['TENANT', 'ID', 'TYPE', 'KEY', 'STORED AS'],
        keys.map((key) => [...rowOf(key), FORM_NAMES[key.form]]),
      );
      printFindings(terminal, findings, all);
      terminal.print('', verdictOf(report));
    });
    if (terminal.wantsJson && store.origin === 'missing') terminal.warn(verdictOf(report));
    this.failIf(purgeDue || findings.some(({ kind }) => kind === 'plaintext'));
  }
}
