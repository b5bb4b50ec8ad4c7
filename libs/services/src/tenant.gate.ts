import { Injectable } from '@nestjs/common';
import { type Caller, credentialInvalid, hasCode } from '@keyward/api';
import { type ManagementCall, TenantBudget } from '@keyward/services-common';

/** What every call about one tenant's keys passes through. */
@Injectable()
export class TenantGate {
  constructor(private readonly budget: TenantBudget) {}

  /**
   * Runs work on one tenant. A key pays for it from its tenant's budget, and to a key any other tenant looks the
   * same whether or not it exists.
   */
  async run<Result>(
    tenantId: string,
    caller: Caller,
    call: ManagementCall,
    work: () => Promise<Result>,
  ): Promise<Result> {
    if (caller.kind === 'administrator') return work();
    if (caller.kind !== 'key' || caller.tenantId !== tenantId) throw credentialInvalid();
    await this.budget.spend(caller, call);
    return work().catch((error: unknown) => {
      throw hasCode(error, 'tenant_not_found') ? credentialInvalid() : error;
    });
  }
}
