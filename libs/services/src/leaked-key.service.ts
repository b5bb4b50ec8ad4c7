import { Inject, Injectable } from '@nestjs/common';
import { type Caller, hasCode, type KeyRef, KeywardError, LIMITS, RateLimiter } from '@keyward/api';
import { ApiKeyAuthenticator, networkOf, rateLimited, TenantRepository } from '@keyward/services-common';
import { leakedKeyInput, type LeakedKeyInput } from './inputs/api-key.input';
import { parseInput } from './inputs/parse-input';
import { dropOldestEnded, revokeKey } from './key.ring';

const REPORTS_PER_CLIENT = { limit: 60, windowSeconds: 60 };

const WRAPPING = /^[\s\p{Cf}"'`“”‘’<]+|[\s\p{Cf}"'`“”‘’>,;.]+$/gu;
const WHOLE_KEY = /(?<![0-9a-f])(?:unomi_v1_)?[0-9a-f]{64}(?![0-9a-f])/gi;
const MOST_READINGS = 5;

/**
 * The keys that a report may mean. People paste a key with spaces, quotes or its header around it, or wrapped over
 * two lines, and the reply cannot tell them that nothing matched. An old key may be any text, so the text as it
 * came counts too.
 */
function readingsOf(text: string): string[] {
  if (text.length > 8 * LIMITS.presentedKeyLength) {
    throw new KeywardError('input_invalid', 'key is too long. Send one key, without the text around it.');
  }
  const bare = text.replace(WRAPPING, '').replace(/^(?:authorization:\s*)?bearer\s+/i, '');
  const unwrapped = bare.replace(/[\s\p{Cf}]/gu, '');
  const whole = new Set([bare, unwrapped].flatMap((one) => one.match(WHOLE_KEY) ?? []));
  if (whole.size > MOST_READINGS) {
    throw new KeywardError('input_invalid', 'key holds several keys. Send one in each report.');
  }
  return [...new Set([text, text.trim(), bare, ...whole])];
}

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
    const revoked = new Map<string, KeyRef>();
    let failure: KeywardError | undefined;
    let readings = readingsOf(key);
    // Keys with no mask cost a derivation each, so they come second and cannot delay the usual case.
    for (const withUnmasked of [false, true]) {
      const found = await Promise.all(
        readings.map((reading) =>
          this.authenticator.identify(reading, caller.address, withUnmasked).catch((error: unknown) => {
            if (!(error instanceof KeywardError)) throw error;
            failure = error;
            return [];
          }),
        ),
      );
      for (const { tenantId, keyId, keyType } of found.flat()) {
        const name = `${tenantId} ${keyId}`;
        if (keyType !== 'PRIVATE' || revoked.has(name)) continue;
        await this.end({ tenantId, keyId }, caller);
        revoked.set(name, { tenantId, keyId });
      }
      if (revoked.size > 0) readings = readings.filter((_reading, position) => found[position]!.length > 0);
    }
    if (failure && revoked.size === 0) throw failure;
    return [...revoked.values()];
  }

  private async end({ tenantId, keyId }: KeyRef, caller: Caller): Promise<void> {
    try {
      await this.repository.change(tenantId, caller, (tenant, now) => {
        const changes = tenant.apiKeys
          .filter((key) => key.itemId === keyId && !key.revoked)
          .map((key) => revokeKey(key, now));
        dropOldestEnded(tenant, now);
        return changes;
      });
    } catch (error) {
      if (!hasCode(error, 'tenant_not_found')) throw error;
    }
  }
}
