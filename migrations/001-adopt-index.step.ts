import { Inject, Injectable } from '@nestjs/common';
import { Store } from '@keyward/api';
import type { MigrationStep } from './migration.step';

export const ADOPT = '001-adopt-index';

/** Adds Keyward's fields and format version to an index that Unomi made, which makes it writable. */
@Injectable()
export class AdoptIndexStep implements MigrationStep {
  readonly id = ADOPT;

  constructor(@Inject(Store) private readonly store: Store) {}

  async due(): Promise<string | undefined> {
    const { origin, location } = await this.store.maintenance.describe();
    return origin === 'foreign' ? `adopt the index ${location}` : undefined;
  }

  async run(): Promise<boolean> {
    await this.store.maintenance.adopt();
    return true;
  }
}
