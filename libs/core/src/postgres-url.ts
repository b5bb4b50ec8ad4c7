import { readFileSync } from 'node:fs';
import { type PostgresSettings, quotable } from '@keyward/api';

const PARAMETERS = ['sslmode', 'sslrootcert', 'sslcert', 'sslkey', 'host'];
const CHECKED_MODES = ['require', 'verify-ca', 'verify-full'];
const FORM =
  'must be like postgres://user:password@host:5432/database, with any % / ? # in the password written as %25 %2F %3F %23';

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new Error(FORM);
  }
}

function pemIn(parameters: URLSearchParams, name: string): string | undefined {
  const file = parameters.get(name);
  if (file === null) return undefined;
  try {
    const text = readFileSync(file, 'utf8');
    if (text.includes('-----BEGIN ')) return text;
  } catch {
    // The error below covers it.
  }
  throw new Error(`must name a readable PEM file in ${name}`);
}

function isThisMachine(host: string): boolean {
  return /^(localhost|127(\.\d+){3}|::1|\/.*)$/i.test(host);
}

function tlsOf(host: string, parameters: URLSearchParams): PostgresSettings['tls'] {
  const [ca, cert, key] = ['sslrootcert', 'sslcert', 'sslkey'].map((name) => pemIn(parameters, name));
  if (!cert !== !key) throw new Error('must have both sslcert and sslkey, or neither');
  const mode = parameters.get('sslmode') ?? (isThisMachine(host) && !ca && !cert ? 'disable' : 'verify-full');
  if (mode === 'disable' && (ca ?? cert)) throw new Error('has sslmode=disable and a certificate: keep one');
  if (mode === 'disable') return undefined;
  if (CHECKED_MODES.includes(mode)) return { ca, cert, key };
  throw new Error(
    'must have sslmode=verify-full or sslmode=disable. TLS is never used without checking the certificate',
  );
}

/**
 * Reads a connection URL. The driver's own reader has modes that skip the certificate's check, and ignores a
 * misspelled parameter.
 *
 * @throws Error with words that follow the setting's name, and never quote the URL
 */
export function parsePostgresUrl(text: string): Omit<PostgresSettings, 'schema'> {
  const url = URL.parse(text);
  // An @ after the host means that a character in the password has ended the host early.
  if (
    !url?.hostname ||
    !/^postgres(ql)?:$/.test(url.protocol) ||
    url.hash ||
    (url.pathname + url.search).includes('@')
  )
    throw new Error(FORM);
  const unknown = [...url.searchParams.keys()].find((name) => !PARAMETERS.includes(name));
  if (unknown !== undefined)
    throw new Error(
      `has the parameter ${quotable(unknown)}, and takes only ${PARAMETERS.join(', ')}. Remove it`,
    );
  const repeated = PARAMETERS.find((name) => url.searchParams.getAll(name).length > 1);
  if (repeated) throw new Error(`has the parameter ${repeated} twice: keep one`);
  const host = url.searchParams.get('host') || decoded(url.hostname).replace(/^\[(.*)\]$/, '$1');
  if (host.includes(',')) throw new Error('must name one host, which leads to the primary');
  const user = decoded(url.username);
  if (!user) throw new Error(FORM);
  return {
    host,
    port: Number(url.port || 5432),
    user,
    password: decoded(url.password) || undefined,
    database: decoded(url.pathname.slice(1)) || user,
    tls: tlsOf(host, url.searchParams),
  };
}
