import { type INestApplicationContext, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { CommandRunner } from 'nest-commander';
import { type AdministratorCaller, printable, type Settings, withoutKeys } from '@keyward/api';
import { CoreModule, readEnvironment } from '@keyward/core';
import { MigrationsModule } from '@keyward/migrations';
import { TransferModule } from '@keyward/transfer';
import { Terminal } from './terminal';

type Commander = Parameters<CommandRunner['setCommand']>[0];

/** What a command works with once the store is open. */
export interface Workspace {
  app: INestApplicationContext;
  caller: AdministratorCaller;
  settings: Settings;
}

@Module({ imports: [TransferModule, MigrationsModule] })
class WorkspaceModule {}

/** What every command shares: its help, its exit codes, and a store that opens only when it is needed. */
export abstract class KeywardCommand<Flags = object> extends CommandRunner {
  protected abstract readonly examples: string[];
  protected readonly flags: Record<string, string> = {};
  protected readonly printsJson: boolean = true;
  protected terminal!: Terminal;

  protected abstract execute(args: string[], flags: Flags): Promise<void>;

  override setCommand(command: Commander): this {
    const json = this.printsJson && { '--json': 'print JSON, for programs' };
    for (const [flag, description] of Object.entries({ ...this.flags, ...json }))
      command.option(flag, description);
    command
      .addHelpText('after', `\nExamples:\n${this.examples.map((example) => `  ${example}`).join('\n')}`)
      .allowExcessArguments(false)
      .enablePositionalOptions()
      .showHelpAfterError('Add --help to see how it is used.')
      .configureOutput({
        outputError: (text, write) => write(`${printable(withoutKeys(text.trim().replaceAll('\n', ' ')))}\n`),
      })
      .exitOverride();
    return super.setCommand(command);
  }

  run(args: string[]): Promise<void> {
    const flags = this.command.opts();
    this.terminal = new Terminal(flags.json === true);
    return this.execute(args, flags as Flags);
  }

  protected settings(): Settings {
    const { settings, unknown } = readEnvironment();
    for (const name of unknown) this.terminal.warn(`${name} is not a setting, and is ignored.`);
    return settings;
  }

  protected async open<Result>(
    mode: 'read' | 'write',
    work: (workspace: Workspace) => Promise<Result>,
  ): Promise<Result> {
    const settings = this.settings();
    const core = CoreModule.register({
      settings: { useFactory: () => settings },
      mode,
      log: this.terminal.log,
    });
    const app = await NestFactory.createApplicationContext(
      { module: WorkspaceModule, imports: [core] },
      { logger: false, abortOnError: false },
    );
    try {
      return await work({
        app,
        settings,
        caller: { kind: 'administrator', name: settings.adminUser, via: 'cli' },
      });
    } finally {
      await app.close();
    }
  }

  /** For a finding, or work that is left: the result is printed, and the exit code is 1. */
  protected failIf(condition: boolean): void {
    if (condition) process.exitCode = 1;
  }
}

/** A command that only holds others. */
export abstract class CommandGroup extends KeywardCommand {
  protected override readonly printsJson = false;

  override setCommand(command: Commander): this {
    super.setCommand(command);
    command.allowExcessArguments();
    return this;
  }

  protected execute([name]: string[]): Promise<void> {
    if (name === 'help') return this.command.help();
    return name === undefined
      ? this.command.help({ error: true })
      : this.command.error(`error: unknown command '${name}'`);
  }
}
