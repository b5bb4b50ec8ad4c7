export {
  type Access,
  accessOf,
  AdministratorAccess,
  type ApiKeyRequirement,
  OpenAccess,
  RequireApiKey,
  TenantAccess,
} from './access/access.decorator';
export { ApiKeyGuard } from './access/api-key.guard';
export { CurrentCaller, CurrentTenant, TargetTenant } from './access/grant';
export { GuardModule } from './access/guard.module';
export { type Decision, type Policy, RequestAuthenticator } from './access/request.authenticator';
export { Turn } from './access/turn';
export { ErrorFilter } from './errors/error.filter';
export {
  ApiException,
  errorBody,
  errorHeaders,
  HTTP_STATUSES,
  sendError,
  toKeywardError,
} from './errors/error.reply';
export { KeywardController } from './routes/keyward-controller.decorator';
export { OPERATION, Operation, type OperationInfo } from './routes/operation.decorator';
export { IfMatch, JsonBody, linked, TypedQuery } from './routes/request.params';
export { RESPONSE_HEADERS, RESPONSE_SCHEMAS, type SchemaName } from './routes/response.schemas';
