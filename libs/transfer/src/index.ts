import { Module } from '@nestjs/common';
import { RevocationKeeper } from './revocation.keeper';
import { StoreScanner } from './store.scanner';
import { TenantExporter } from './tenant.exporter';
import { TenantImporter } from './tenant.importer';

export * from './import.file';
export * from './pipeline';
export * from './reporter';
export * from './store.scanner';
export * from './tenant.exporter';
export * from './tenant.importer';

/** Work on a whole store at once: import, export and scan. */
@Module({ providers: [RevocationKeeper, StoreScanner, TenantExporter, TenantImporter] })
export class TransferModule {}
