import { Command, SubCommand } from 'nest-commander';
import { AdministratorAuthenticator } from '@keyward/services-common';
import { CommandError } from '../failure';
import { CommandGroup, KeywardCommand } from '../keyward.command';

@SubCommand({ name: 'reset-password', description: 'Generate a new password, and print it once' })
class ResetPassword extends KeywardCommand {
  protected override readonly printsSecret = true;
  protected readonly examples = ['keyward admin reset-password'];

  protected execute(): Promise<void> {
    if (this.settings().adminPassword) {
      throw new CommandError(
        'KEYWARD_ADMIN_PASSWORD is set, and it wins over a generated password. Change it, or unset it first.',
      );
    }
    return this.open('create', async ({ app, settings }) => {
      const login = {
        user: settings.adminUser,
        password: await app.get(AdministratorAuthenticator).resetPassword(),
      };
      this.terminal.result(login, () =>
        this.terminal.print(`user      ${login.user}`, `password  ${login.password}`),
      );
      this.terminal.say('It is shown only this once. Running servers take it up within a second.');
    });
  }
}

@Command({ name: 'admin', description: "Reset the administrator's password", subCommands: [ResetPassword] })
export class AdminCommand extends CommandGroup {
  protected readonly examples = ['keyward admin reset-password'];
}
