export {
  AdministratorAccess,
  type ApiKeyRequirement,
  OpenAccess,
  RequireApiKey,
  SkipApiKey,
  TenantAccess,
} from './access/access.decorator';
export { type Access, accessOf } from './access/access.metadata';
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
export { missingGraphQl } from './optional.peers';
export {
  nodeRequest,
  type PlatformReply,
  type PlatformRequest,
  requestBehind,
  takeResponse,
} from './platform';
export { isJsonType, readBody } from './routes/json.body';
export { KeywardController } from './routes/keyward-controller.decorator';
export { OPERATION, Operation, type OperationInfo } from './routes/operation.decorator';
export { linked } from './routes/page.link';
export { IfMatch, JsonBody, TypedQuery } from './routes/request.params';
export { RESPONSE_HEADERS, RESPONSE_SCHEMAS, type SchemaName } from './routes/response.schemas';
