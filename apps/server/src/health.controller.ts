import { Get, type HttpException, Inject, Res } from '@nestjs/common';
import { HealthCheckService, type HealthCheckResult, type HealthIndicatorResult } from '@nestjs/terminus';
import type { Response } from 'express';
import { Store, storeUnavailable } from '@keyward/api';
import { errorBody, errorHeaders, KeywardController, OpenAccess, Operation } from '@keyward/http';

@KeywardController('health')
@OpenAccess()
export class HealthController {
  private probing?: Promise<HealthIndicatorResult>;

  constructor(
    @Inject(Store) private readonly store: Store,
    private readonly health: HealthCheckService,
  ) {}

  @Get('live')
  @Operation({ summary: 'Ask whether the process runs', returns: 'Health' })
  live(): Promise<HealthCheckResult> {
    return this.health.check([]);
  }

  @Get('ready')
  @Operation({ summary: 'Ask whether the store answers', returns: 'Health', errors: ['store_unavailable'] })
  async ready(@Res() response: Response): Promise<void> {
    try {
      // Anyone may ask, so callers share one question to the store.
      this.probing ??= this.probe().finally(() => (this.probing = undefined));
      const probing = this.probing;
      response.json(await this.health.check([() => probing]));
    } catch (failure) {
      const error = storeUnavailable('The readiness check failed.');
      const report = (failure as HttpException).getResponse() as object;
      response
        .status(503)
        .set(errorHeaders(error))
        .json({ ...errorBody(error), ...report });
    }
  }

  private async probe(): Promise<HealthIndicatorResult> {
    try {
      await this.store.maintenance.describe();
      await this.store.tenants.findHolders({ secretId: '', digests: [], tails: [] });
      return { store: { status: 'up' } };
    } catch {
      return { store: { status: 'down' } };
    }
  }
}
