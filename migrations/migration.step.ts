import type { AdministratorCaller, ApiKeyCreationResult } from '@keyward/api';
import type { Reporter } from '@keyward/transfer';

export interface InitialKeys {
  tenantId: string;
  createdKeys: ApiKeyCreationResult[];
  file: string;
}

/** One run: what the operator asked for, and what came of it. */
export interface MigrationRun {
  readonly caller: AdministratorCaller;
  readonly reporter: Reporter;
  readonly tenantId?: string;
  readonly waitSeconds: number;
  /** Called as soon as the keys are stored, since a later step may take long or fail. */
  readonly onInitialKeys: (keys: InitialKeys) => void;
  readonly outcome: MigrationOutcome;
}

export interface MigrationOutcome {
  hashedKeys: number;
  unconverted: { tenantId: string; keyId?: string; reason: string }[];
  /** Why plaintext is, or may still be, in the store's files. */
  obstacles: string[];
  /** After a purge: the snapshots that may still hold plaintext, or null if the store would not list them. */
  olderSnapshots?: string[] | null;
}

/** A step decides from the store's own state whether it is due, so it can be repeated, resumed and raced. */
export interface MigrationStep {
  readonly id: string;
  /** What it would do now, or undefined if nothing. */
  due(context: { tenantId?: string; hasRun: boolean; earlierDue: string[] }): Promise<string | undefined>;
  /** False if work is left, and then the history does not record it. */
  run(run: MigrationRun): Promise<boolean>;
  /** Clears up after earlier runs, whether or not the step was due. */
  tidy?(): Promise<void>;
}
