export { ConsoleController, PAGE_POLICY, sendAsset, sendPage } from './controllers/console.controller';
export { MetricsController } from './controllers/metrics.controller';
export { openApiDocument } from './openapi/openapi.document';
export { listRoutes } from './openapi/route.table';
export { parsePolicy, VERIFY_PATH } from './proxy/policy';
export { ProxyEndpoint } from './proxy/proxy.endpoint';
export { RestModule } from './rest.module';
