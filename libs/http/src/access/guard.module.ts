import { Global, Module } from '@nestjs/common';
import { ApiKeyGuard } from './api-key.guard';
import { GuardCoverage } from './guard.coverage';
import { RequestAuthenticator } from './request.authenticator';

/** `ApiKeyGuard` and what it needs, wherever it is used. */
@Global()
@Module({
  providers: [RequestAuthenticator, ApiKeyGuard, GuardCoverage],
  exports: [RequestAuthenticator, ApiKeyGuard],
})
export class GuardModule {}
