export { type ImportFile, readImportFile } from './import.file';
export { flatten, inBatches } from './pipeline';
export { type Progress, type Reporter } from './reporter';
export {
  type Finding,
  FINDINGS,
  type KeyForm,
  type KeyLabel,
  type ScanReport,
  StoreScanner,
} from './store.scanner';
export { type ExportResult, TenantExporter } from './tenant.exporter';
export { TenantImporter } from './tenant.importer';
export { TransferModule } from './transfer.module';
