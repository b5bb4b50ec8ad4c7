import { RootCommand } from 'nest-commander';
import { VERSION } from '@keyward/api';
import { CommandGroup } from '../keyward.command';

@RootCommand({
  name: 'keyward',
  description:
    'Multi-tenant API keys. Commands work on the store that the KEYWARD_* settings name, also while servers run.',
})
export class KeywardRootCommand extends CommandGroup {
  protected readonly examples = [
    'keyward serve',
    'keyward tenants create acme',
    'keyward keys rotate --help',
  ];

  override setCommand(command: Parameters<CommandGroup['setCommand']>[0]): this {
    return super.setCommand(command.version(VERSION));
  }
}
