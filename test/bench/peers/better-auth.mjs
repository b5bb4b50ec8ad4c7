// better-auth's API keys behind node:http. Usage: KEY_FILE_TO_WRITE SETUP
import { writeFileSync } from 'node:fs';
import { apiKey } from '@better-auth/api-key';
import { betterAuth } from 'better-auth';
import { memoryAdapter } from 'better-auth/adapters/memory';
import { serve } from '../servers/reply.mjs';

const [keyFile, setup] = process.argv.slice(2);
const map = new Map();
const customStorage = {
  get: (name) => map.get(name) ?? null,
  set: (name, value) => void map.set(name, value),
  delete: (name) => void map.delete(name),
};
const SETUPS = {
  'memory database': {},
  'Map storage': { storage: 'secondary-storage', customStorage },
  'Map storage, deferred updates': { storage: 'secondary-storage', customStorage, deferUpdates: true },
};

const auth = betterAuth({
  secret: 'a secret for this benchmark and nothing else',
  baseURL: 'http://127.0.0.1',
  database: memoryAdapter({ user: [], session: [], account: [], verification: [], apikey: [] }),
  logger: { disabled: true },
  telemetry: { enabled: false },
  rateLimit: { enabled: false },
  advanced: { backgroundTasks: { handler: () => undefined } },
  plugins: [apiKey({ rateLimit: { enabled: false }, ...SETUPS[setup] })],
});

const keys = [];
for (let n = 0; n < 1000; n++) keys.push((await auth.api.createApiKey({ body: { userId: `t${n}` } })).key);
writeFileSync(keyFile, keys.join('\n'));

serve(async (key) => (await auth.api.verifyApiKey({ body: { key } })).valid);
