export const KEY_PREFIX = 'unomi_v1_';
const STARS = '****';

/** Four characters would give away too much of a key that is shorter than this. */
export const MASKED_MIN_LENGTH = 16;

/** What a key's mask shows of it: its last four characters, or nothing of a short key. */
export function tailOfKey(key: string): string {
  const characters = [...key];
  return characters.length < MASKED_MIN_LENGTH ? '' : characters.slice(-4).join('');
}

export function maskOf(key: string): string {
  const tail = tailOfKey(key);
  return `${tail && key.startsWith(KEY_PREFIX) ? KEY_PREFIX : ''}${STARS}${tail}`;
}

/** The tail that a stored mask shows, or undefined if it is no mask. */
export function tailOfMask(mask: string | undefined): string | undefined {
  return mask === undefined ? undefined : /^(?:unomi_v1_)?\*{4}((?:.{4})?)$/su.exec(mask)?.[1];
}

/** Every mask that a key with this tail may be stored under. */
export function masksWithTail(tail: string): string[] {
  return [`${STARS}${tail}`, `${KEY_PREFIX}${STARS}${tail}`];
}

/** The `tag` of a fingerprint. */
export function fingerprintTag(secretId: string, tail: string): string {
  return `${secretId}:${tail}`;
}
