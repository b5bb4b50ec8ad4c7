export { ADOPT } from './001-adopt-index.step';
export { INITIALIZE } from './002-initialize-tenant.step';
export { PURGE } from './004-purge.step';
export { type MigrationKind, MigrationRunner, type StepStatus } from './migration.runner';
export { type InitialKeys, type MigrationOutcome } from './migration.step';
export { MigrationsModule } from './migrations.module';
