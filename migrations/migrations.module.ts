import { Module } from '@nestjs/common';
import { AdoptIndexStep } from './001-adopt-index.step';
import { InitializeTenantStep } from './002-initialize-tenant.step';
import { HashKeysStep } from './003-hash-keys.step';
import { PurgeStep } from './004-purge.step';
import { MigrationRunner } from './migration.runner';
import { PlaintextCensus } from './plaintext.census';

@Module({
  providers: [
    AdoptIndexStep,
    InitializeTenantStep,
    HashKeysStep,
    PurgeStep,
    PlaintextCensus,
    MigrationRunner,
  ],
})
export class MigrationsModule {}
