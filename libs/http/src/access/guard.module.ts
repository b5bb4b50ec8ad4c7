import { Global, Module } from '@nestjs/common';
import { RequestAuthenticator } from './request.authenticator';

/** What `ApiKeyGuard` needs, wherever it is used. */
@Global()
@Module({ providers: [RequestAuthenticator], exports: [RequestAuthenticator] })
export class GuardModule {}
