import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { readEnvironment } from '@keyward/core';
import { tempDir } from '../support/cleanup';
import { SECRET } from '../support/opensearch';

const read = (url?: string, others = {}) =>
  readEnvironment({ KEYWARD_POSTGRES_URL: url, KEYWARD_FINGERPRINT_SECRET: SECRET, ...others }, tempDir())
    .settings.postgres;

describe('KEYWARD_POSTGRES_URL', () => {
  it('is read from a file too, with its escapes', () => {
    const file = join(tempDir(), 'url');
    writeFileSync(file, 'POSTGRESQL://me%40corp:a%25b@c@[::1]:6432/my%20app\n');
    expect(read(undefined, { KEYWARD_POSTGRES_URL_FILE: file })).toEqual({
      host: '::1',
      port: 6432,
      user: 'me@corp',
      password: 'a%b@c',
      database: 'my app',
      schema: 'keyward_context',
    });
  });

  it.each([
    ['db.example/app', true],
    ['127.0.0.1.example/app', true],
    ['localhost/app?host=db.example', true],
    ['localhost/app?sslmode=require', true],
    ['db.example/app?sslmode=disable', false],
    ['localhost/app', false],
    ['localhost/app?host=/run/postgresql', false],
    ['%2Frun%2Fpostgresql/app', false],
  ])('with %s uses TLS: %s', (rest, hasTls) => {
    expect(read(`postgres://me@${rest}`)!.tls !== undefined).toBe(hasTls);
  });

  it.each([
    ['mysql://me:hush@db/app', {}, /must be like postgres:/],
    ['postgres://me:hush%@db/app', {}, /%25/],
    ['postgres://me:12/hush@db/app', {}, /%2F/],
    ['postgres://me:12?hush@db/app', {}, /%3F/],
    ['postgres://me:12#hush@db/app', {}, /%23/],
    ['postgres://me:hush@one,two/app', {}, /one host/],
    ['postgres://me:hush@db/app?sslmode=prefer', {}, /verify-full or/],
    ['postgres://me:hush@db/app?sslmode=no-verify', {}, /verify-full or/],
    ['postgres://me:hush@db/app?sslmode=disable&sslmode=verify-full', {}, /sslmode twice/],
    ['postgres://me:hush@db/app?ssl_mode=require', {}, /parameter "ssl_mode"/],
    ['postgres://me:hush@db/app?sslrootcert=/none', {}, /PEM file in sslrootcert/],
    ['postgres://me:hush@db/app', { KEYWARD_OPENSEARCH_URL: 'http://127.0.0.1' }, /each choose a store/],
    ['postgres://me:hush@db/app', { KEYWARD_FINGERPRINT_SECRET: '' }, /needs KEYWARD_FINGERPRINT_SECRET/],
    ['postgres://me:hush@db/app', { KEYWARD_INDEX_PREFIX: 'x'.repeat(56) }, /at most 55/],
  ])('refuses %s with %j, and does not quote it', (url, others, message) => {
    expect(() => read(url, others)).toThrow(message);
    expect(() => read(url, others)).not.toThrow(/hush/);
  });
});
