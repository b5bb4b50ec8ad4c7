import { Inject, Injectable } from '@nestjs/common';
import { type Caller, hasCode, type KeyRef, RateLimiter } from '@keyward/api';
import { ApiKeyAuthenticator, networkOf, rateLimited, TenantRepository } from '@keyward/services-common';
import { leakedKeyInput, type LeakedKeyInput } from './inputs/api-key.input';
import { parseInput } from './inputs/parse-input';
import { dropOldestEnded, revokeKey } from './key.ring';

const REPORTS_PER_CLIENT = { limit: 60, windowSeconds: 60 };

/** Lets whoever finds a private key end it. Public keys sit in web pages, so it leaves them alone. */
@Injectable()
export class LeakedKeyService {
  constructor(
    @Inject(RateLimiter) private readonly rates: RateLimiter,
    private readonly authenticator: ApiKeyAuthenticator,
    private readonly repository: TenantRepository,
  ) {}

  /** Gives the keys that it matched, once they are revoked. An anonymous caller must not be told of them. */
  async revoke(input: LeakedKeyInput, caller: Caller): Promise<KeyRef[]> {
    const { key } = parseInput(leakedKeyInput, input);
    const wait = await this.rates.take(`leak:${networkOf(caller.address)}`, REPORTS_PER_CLIENT);
    if (wait > 0) throw rateLimited(wait);
    await this.repository.requireWritable();
    const matches = (await this.authenticator.identify(key, caller.address))
      .filter(({ keyType }) => keyType === 'PRIVATE')
      .map(({ tenantId, keyId }) => ({ tenantId, keyId }));
    for (const { tenantId, keyId } of matches) {
      try {
        await this.repository.change(tenantId, caller, (tenant, now) => {
          const changes = tenant.apiKeys
            .filter((one) => one.itemId === keyId && !one.revoked)
            .map((one) => revokeKey(one, now));
          dropOldestEnded(tenant, now);
          return changes;
        });
      } catch (error) {
        if (!hasCode(error, 'tenant_not_found')) throw error;
      }
    }
    return matches;
  }
}
