import { type ArgumentsHost, Catch, type ExceptionFilter, Inject } from '@nestjs/common';
import { Log } from '@keyward/api';
import { type PlatformReply, takeResponse } from '../platform';
import { ApiException, sendError, toKeywardError } from './error.reply';

/** Gives every failure Keyward's error shape. */
@Catch()
export class ErrorFilter implements ExceptionFilter {
  constructor(@Inject(Log) private readonly log: Log) {}

  catch(thrown: unknown, host: ArgumentsHost): void {
    const error = toKeywardError(thrown, this.log);
    if (host.getType() !== 'http') throw new ApiException(error);
    const response = takeResponse(host.switchToHttp().getResponse<PlatformReply>());
    // A listing that fails halfway must not look complete.
    if (response.headersSent) response.destroy();
    else sendError(response, error);
  }
}
