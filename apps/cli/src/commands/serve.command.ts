import { Command } from 'nest-commander';
import { KeywardCommand } from '../keyward.command';

@Command({ name: 'serve', description: 'Run the server' })
export class ServeCommand extends KeywardCommand {
  protected readonly examples = [
    'keyward serve',
    'KEYWARD_PORT=9000 KEYWARD_DATA_DIR=/var/lib/keyward keyward serve',
  ];
  protected override readonly printsJson = false;

  protected async execute(): Promise<void> {
    const settings = this.settings();
    const { serve } = await import('../../../server/src');
    await serve(settings);
  }
}
