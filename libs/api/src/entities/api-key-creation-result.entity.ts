import type { ApiKey, ApiKeyView } from './api-key.entity';
import { SafelyPrinted } from './serialization';

export interface RevealedKey {
  apiKey: ApiKeyView;
  key: string;
  /** The same value as `key`, under the name that Unomi's clients read. */
  plainTextKey: string;
}

/**
 * A new key, and the only place where its plaintext exists. Printing or serializing the result leaves the
 * plaintext out: read `key`, or send `reveal()`.
 */
export class ApiKeyCreationResult extends SafelyPrinted<{ apiKey: ApiKeyView }> {
  readonly #key: string;

  constructor(
    readonly apiKey: ApiKey,
    key: string,
  ) {
    super();
    this.#key = key;
  }

  get key(): string {
    return this.#key;
  }

  get plainTextKey(): string {
    return this.#key;
  }

  /** The reply to whoever asked for the key. */
  reveal(): RevealedKey {
    return { apiKey: this.apiKey.toJSON(), key: this.key, plainTextKey: this.plainTextKey };
  }

  toJSON(): { apiKey: ApiKeyView } {
    return { apiKey: this.apiKey.toJSON() };
  }
}
