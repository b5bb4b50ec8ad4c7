import { pbkdf2Sync } from 'node:crypto';
import { parseStoredHash } from '@keyward/api';
import { Pbkdf2ApiKeyHashService } from '@keyward/services-common';
import { fixture, UNOMI_HITS, UNOMI_KEYS, wrongKey } from '../support/fixtures';

const secret = 's'.repeat(32);
const VECTORS: { key: string; keyHash: string }[] = JSON.parse(fixture('jdk-hash-vectors.json'));
const { key, keyHash } = VECTORS[3];
const service = new Pbkdf2ApiKeyHashService({ secret });

describe('the hash service', () => {
  it.each(VECTORS)("verifies the JDK's $keyHash, and no other key against it", async (vector) => {
    expect(await service.verify(vector.key, vector.keyHash)).toBe(true);
    expect(await service.verify(`${vector.key.slice(0, -2)}xy`, vector.keyHash)).toBe(false);
  });

  it('hashes with 600,000 iterations of SHA-512 and a fresh salt, off the event loop', async () => {
    let turns = 0;
    const timer = setInterval(() => turns++, 1);
    const hashes = await Promise.all([service.hash(key), service.hash(key)]);
    clearInterval(timer);
    const [iterations, salt, digest] = hashes[0].split(':');
    expect([iterations, Buffer.from(salt, 'base64').length]).toEqual(['600000', 16]);
    expect(pbkdf2Sync(key, Buffer.from(salt, 'base64'), 600_000, 32, 'sha512').toString('base64')).toBe(
      digest,
    );
    expect(hashes[1]).not.toBe(hashes[0]);
    expect(turns).toBeGreaterThan(0);
  });

  it("verifies Unomi's SHA-256 form", async () => {
    const stored = UNOMI_HITS[2]._source.apiKeys[0].keyHash;
    expect(await service.verify(UNOMI_KEYS[4].key, stored)).toBe(true);
    expect(await service.verify(stored, stored)).toBe(false);
  });

  it.each([null, undefined, '', `${key}\0`, `${key}\n`])(
    'answers false for the key %j',
    async (presented) => {
      expect(await service.verify(presented, keyHash)).toBe(false);
    },
  );

  const [, salt, digest] = keyHash.split(':');
  it.each([
    null,
    undefined,
    '',
    '::',
    key,
    `1000:${salt}`,
    `1000:${salt}:`,
    `1000::${digest}`,
    `${keyHash}:`,
    `${keyHash}\n`,
    `0:${salt}:${digest}`,
    `-1:${salt}:${digest}`,
    `1e3:${salt}:${digest}`,
    `5000001:${salt}:${digest}`,
    `1000:${salt}:${digest.slice(0, 4)}`,
  ])('answers false, with no derivation, for the hash %j', async (stored) => {
    const onDerivation = jest.fn();
    expect(await new Pbkdf2ApiKeyHashService({ secret, onDerivation }).verify(key, stored)).toBe(false);
    expect(onDerivation).not.toHaveBeenCalled();
  });

  it('trusts a fingerprint only under its own secret, and only for its own hash', () => {
    const fingerprint = service.fingerprint(key, keyHash);
    expect(service.trustedDigest(fingerprint, keyHash)).toBe(service.digest(key));
    expect(service.trustedDigest(fingerprint, VECTORS[0].keyHash)).toBeUndefined();
    expect(
      new Pbkdf2ApiKeyHashService({ secret: 't'.repeat(32) }).trustedDigest(fingerprint, keyHash),
    ).toBeUndefined();
  });
});

describe('the timing of verify', () => {
  const PAIRS = 400;
  /** With no leak the share is near a half, and noise pulls a leak's share towards a half too. */
  const LEAK = 0.15;
  type Verify = (key: string, keyHash: string) => Promise<boolean>;

  /** How far from a half is the share of pairs in which the right key is slower. Each goes first in half of them. */
  async function bias(verify: Verify) {
    const time = async (presented: string) => {
      const start = process.hrtime.bigint();
      await verify(presented, keyHash);
      return process.hrtime.bigint() - start;
    };
    let slower = 0;
    for (let pair = 0; pair < PAIRS; pair++) {
      const wrong = wrongKey();
      const [first, second] =
        pair % 2 ? [await time(key), await time(wrong)] : [await time(wrong), await time(key)];
      if (pair % 2 ? first > second : second > first) slower++;
    }
    return Math.abs(slower / PAIRS - 0.5);
  }

  /** The median of three, so that one noisy round decides nothing. */
  const typicalBias = async (verify: Verify) =>
    [await bias(verify), await bias(verify), await bias(verify)].sort()[1];

  it('is the same for a right and a wrong key', async () => {
    expect(await typicalBias((presented, stored) => service.verify(presented, stored))).toBeLessThan(LEAK);
  });

  it('differs in a verifier that stops at the first wrong byte', async () => {
    const leaky: Verify = async (presented, stored) => {
      const expected: any = parseStoredHash(stored);
      const computed = pbkdf2Sync(presented, expected.salt, expected.iterations, 32, 'sha512');
      return computed.every((byte, position) => {
        pbkdf2Sync('work', 'for each byte', 4, 1, 'sha512');
        return byte === expected.digest[position];
      });
    };
    expect(await typicalBias(leaky)).toBeGreaterThan(LEAK);
  });
});
