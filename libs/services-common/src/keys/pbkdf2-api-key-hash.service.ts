import {
  createHmac,
  createSecretKey,
  hash,
  type KeyObject,
  pbkdf2,
  randomBytes,
  timingSafeEqual,
} from 'node:crypto';
import { promisify } from 'node:util';
import {
  type ApiKeyHashService,
  type Fingerprint,
  fingerprintTag,
  ITERATIONS,
  parseStoredHash,
  tailOfKey,
} from '@keyward/api';
import { hasControlCharacter } from './key-format';

const SALT_BYTES = 16;
const HASH_BYTES = 32;
const deriveOffLoop = promisify(pbkdf2);

function bindingOf(digest: string, keyHash: string): string {
  return hash('sha256', `${digest}:${keyHash}`, 'base64url').slice(0, 22);
}

export interface HashOptions {
  secret: string;
  iterations?: number;
  onDerivation?: () => void;
}

export class Pbkdf2ApiKeyHashService implements ApiKeyHashService {
  readonly secretId: string;
  readonly #secret: KeyObject;
  private readonly iterations: number;
  private readonly onDerivation?: () => void;

  constructor({ secret, iterations = ITERATIONS.standard, onDerivation }: HashOptions) {
    this.#secret = createSecretKey(secret, 'utf8');
    this.iterations = iterations;
    this.onDerivation = onDerivation;
    // No key has a control character, so this is no key's digest.
    this.secretId = this.digest('\0secret id').slice(0, 11);
  }

  async hash(key: string): Promise<string> {
    if (!key || hasControlCharacter(key)) throw new TypeError('A key is text with no control character.');
    const salt = randomBytes(SALT_BYTES);
    const derived = await this.derive(key, salt, this.iterations);
    return `${this.iterations}:${salt.toString('base64')}:${derived.toString('base64')}`;
  }

  async verify(key: string | null | undefined, keyHash: string | null | undefined): Promise<boolean> {
    const stored = parseStoredHash(keyHash);
    // HMAC pads its key with zeros, so PBKDF2 alone would accept a right key followed by NUL bytes.
    if (!stored || typeof key !== 'string' || key === '' || hasControlCharacter(key)) return false;
    const computed =
      stored.form === 'sha256'
        ? hash('sha256', key, 'buffer')
        : await this.derive(key, stored.salt, stored.iterations);
    return timingSafeEqual(computed, stored.digest);
  }

  digest(key: string): string {
    return createHmac('sha256', this.#secret).update(key).digest('base64url');
  }

  fingerprint(key: string, keyHash: string): Fingerprint {
    const { secretId } = this;
    const value = this.digest(key);
    return {
      secretId,
      value,
      binding: bindingOf(value, keyHash),
      tag: fingerprintTag(secretId, tailOfKey(key)),
    };
  }

  trustedDigest(fingerprint: Fingerprint | undefined, keyHash: string | undefined): string | undefined {
    if (fingerprint?.secretId !== this.secretId || keyHash === undefined) return undefined;
    return fingerprint.binding === bindingOf(fingerprint.value, keyHash) ? fingerprint.value : undefined;
  }

  private derive(key: string, salt: Buffer, iterations: number): Promise<Buffer> {
    this.onDerivation?.();
    return deriveOffLoop(key, salt, iterations, HASH_BYTES, 'sha512');
  }
}
