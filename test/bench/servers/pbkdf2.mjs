// One derivation for each request, with the stored hash already in hand.
import { pbkdf2, randomBytes } from 'node:crypto';
import { promisify } from 'node:util';
import { serve } from './reply.mjs';

const salt = randomBytes(16);
serve((key) => promisify(pbkdf2)(key, salt, 600_000, 32, 'sha512'));
