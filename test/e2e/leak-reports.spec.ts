import { basic, brief } from '../support/client';
import { hexKey, legacyTenant } from '../support/fixtures';
import { seed, startServer } from '../support/server';
import { describeOnEachStore } from '../support/stores';

describeOnEachStore('the report of a leak', (newStore) => {
  it('ends a key however it was pasted, though only the exact key ever passed', async () => {
    const server = await startServer(newStore());
    await server.createTenant();
    const pastings = [
      (key: string) => `${key} `,
      (key: string) => `\t${key}\r\n`,
      (key: string) => `\ufeff“${key}”,\u200b`,
      (key: string) => `Authorization: Bearer ${key}`,
      (key: string) => `?auth=Bearer%20${key}&page=2`,
      (key: string) => basic('acme', key).Authorization,
      (key: string) => `> ${key.slice(0, 40)}\n> ${key.slice(40)}\nbye`,
      (key: string) => key.toLowerCase().replace('unomi_v1_', ''),
      (key: string) => `API_KEY='${key}'`,
      (key: string) => `${key.slice(0, 40)}\n  ${key.slice(40)}`,
    ];
    for (const paste of pastings) {
      const { key } = await server.addKey('acme');
      expect(await server.checkAll([key, basic('acme', paste(key))])).toEqual([200, 401]);
      expect(brief(await server.call('POST /cxs/apikeys/revoke', {}, { key: paste(key) }))).toBe('202');
      expect([paste('KEY'), await server.check(key)]).toEqual([paste('KEY'), 401]);
    }
    const many = Array.from({ length: 6 }, hexKey).join(' or ');
    expect(brief(await server.call('POST /cxs/apikeys/revoke', {}, { key: many }))).toBe('400 input_invalid');
  });

  it('ends an old key that has no mask, or a space of its own', async () => {
    const server = await startServer(newStore());
    const [unmasked, bystander, spaced] = [hexKey(), hexKey(), 'an old key with a last space '];
    const stored = await Promise.all(
      [unmasked, bystander, spaced].map(async (key) => ({ keyHash: await server.hashes.hash(key) })),
    );
    await seed(server.store, legacyTenant('old', ...stored));
    const issued = (await server.createTenant()).privateKey;
    for (const key of [`${issued.key} , ${unmasked} `, spaced])
      await server.ok('POST /cxs/apikeys/revoke', { key }, {});
    expect(await server.checkAll([unmasked, bystander, spaced].map((key) => basic('old', key)))).toEqual([
      401, 200, 401,
    ]);
    expect(await server.check(issued)).toBe(401);
  });
});
