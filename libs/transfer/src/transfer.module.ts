import { Module } from '@nestjs/common';
import { AuditImporter } from './audit.importer';
import { RevocationKeeper } from './revocation.keeper';
import { StoreScanner } from './store.scanner';
import { TenantExporter } from './tenant.exporter';
import { TenantImporter } from './tenant.importer';

/** Work on a whole store at once: import, export and scan. */
@Module({ providers: [AuditImporter, RevocationKeeper, StoreScanner, TenantExporter, TenantImporter] })
export class TransferModule {}
