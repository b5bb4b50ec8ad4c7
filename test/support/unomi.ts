import { basic, bearer, type Client, publicHeader } from './client';
import { IRREGULAR_HITS, UNOMI_KEYS } from './fixtures';

const [SHARED, TWIN_PRIVATE] = IRREGULAR_HITS.at(-1)._source.apiKeys.map((key: any) => key.key);

/** Presents each fixture key in each way that its type allows, and expects what `unomi-keys.json` says. */
export async function expectUnomiKeys(client: Client) {
  for (const { tenantId, keyType, key, expected } of UNOMI_KEYS) {
    const ways = [
      bearer(key),
      ...(keyType !== 'PRIVATE' ? [publicHeader(key)] : []),
      ...(keyType !== 'PUBLIC' ? [basic(tenantId, key)] : []),
    ];
    const refusal = tenantId === 'suspended' ? 'tenant_inactive' : 'credential_invalid';
    for (const headers of ways) {
      const { body } = await client.call('GET /cxs/tenant', headers);
      expect([key, body]).toMatchObject([
        key,
        expected === 'accepted' ? { tenantId, keyType } : { code: refusal },
      ]);
    }
  }
}

export async function expectIrregularKeys(client: Client) {
  const whose = async (headers: Record<string, string>) => {
    const { status, body } = await client.call('GET /cxs/tenant', headers);
    return body.tenantId ?? status;
  };
  const validIn = async (id: string) =>
    (await client.admin(`POST /cxs/tenants/${id}/apikeys/validate`, { key: SHARED })).status;
  expect(await whose(basic('own-keys', 'short key:é'))).toBe('own-keys');
  expect(await whose(publicHeader('my-public'))).toBe('own-keys');
  expect(await whose(bearer('second-public'))).toBe('own-keys');
  expect(await whose(publicHeader('my-publi'))).toBe(401);
  expect(await whose(basic('keyless-key', ''))).toBe(401);
  expect(await whose(bearer(TWIN_PRIVATE))).toBe('twin');
  expect([await validIn('own-keys'), await validIn('twin'), await validIn('acme')]).toEqual([200, 200, 401]);
  expect(await whose(publicHeader(SHARED))).toBe(401);
}

/** What no response or log line may hold: every hash, fingerprint and plaintext key in these documents. */
export function secretsIn(sources: any[]): string[] {
  return sources
    .flatMap((source) => source.apiKeys ?? [])
    .flatMap(({ key, keyHash, fingerprint }) => [
      key,
      ...(keyHash?.split(':').slice(-2) ?? []),
      fingerprint?.value,
      fingerprint?.binding,
    ])
    .filter(Boolean);
}

export function expectNoneOf(secrets: string[], text: string) {
  expect(secrets.length).toBeGreaterThan(0);
  expect(secrets.filter((secret) => text.includes(secret))).toEqual([]);
}
