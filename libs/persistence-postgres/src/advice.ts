/** The next step for a failure that the driver or the server words without one. */
const ADVICE: [RegExp, string][] = [
  [/client password must be a/, 'The server wants a password. Put it in KEYWARD_POSTGRES_URL'],
  [/does not support SSL/, 'On a network that you trust, add sslmode=disable to the URL'],
  [/self.signed|unable to (verify|get)/, "Name the certificate's authority in the URL, as sslrootcert=FILE"],
  [/database .* does not exist/, 'Create it, or correct the end of the URL'],
  [/ECONNREFUSED|ENOTFOUND/, 'Check that the server runs, and the host and port in the URL'],
  [/permission denied/, 'This role lacks a right: see "Rights" in docs/stores.md'],
  [/relation .* does not exist/, 'The tables are gone, or this role may not use their schema'],
];

export function withAdvice(reason: string): string {
  const [, advice] = ADVICE.find(([pattern]) => pattern.test(reason)) ?? [];
  return advice ? `${reason}. ${advice}.` : reason;
}
