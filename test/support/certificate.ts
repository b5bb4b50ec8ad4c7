import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempDir } from './cleanup';

/** A self-signed certificate for a name such as `IP:127.0.0.1` or `DNS:localhost`. */
export function makeCertificate(altName: string, commonName = 'test') {
  const [keyFile, certFile] = ['key.pem', 'cert.pem'].map((name) => join(tempDir(), name));
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=${commonName} -addext subjectAltName=${altName}`;
  execFileSync('openssl', [...request.split(' '), '-keyout', keyFile, '-out', certFile], { stdio: 'ignore' });
  return { keyFile, certFile, key: readFileSync(keyFile, 'utf8'), cert: readFileSync(certFile, 'utf8') };
}
