import { brief, type Client, keyOf } from './client';

type Key = { id: string; key: string };

/** What one tenant's client has been told. */
export interface Ledger {
  id: string;
  live: Key[];
  ended: Key[];
  /** The key of the rotation that got no reply. */
  inDoubt?: Key;
}

/** Stops at the first rotation that gets no reply, or the reply `cutOff`. */
export async function rotateUntilCutOff(server: Client, ledger: Ledger, cutOff?: string) {
  for (let rotations = 0; rotations < 500; rotations++) {
    ledger.inDoubt = ledger.live.pop()!;
    const reply = await server
      .admin(`POST /cxs/tenants/${ledger.id}/apikeys/${ledger.inDoubt.id}/rotate`)
      .catch(() => undefined);
    if (!reply || brief(reply) === cutOff) return;
    expect(brief(reply)).toBe('200');
    ledger.ended.push(ledger.inDoubt);
    ledger.live.push(keyOf(reply.body));
    ledger.inDoubt = undefined;
  }
}

export async function expectAcknowledged(server: Client, { id, live, ended, inDoubt }: Ledger) {
  expect(await server.checkAll([...live, ...ended])).toEqual([
    ...live.map(() => 200),
    ...ended.map(() => 401),
  ]);
  const [{ apiKeys }, trail] = [
    await server.ok(`GET /cxs/tenants/${id}`),
    await server.ok(`GET /cxs/tenants/${id}/audit?limit=1000`),
  ];
  const rotated = trail
    .filter((event: any) => event.action === 'key.rotated')
    .map((event: any) => event.keyId);
  expect(rotated).toEqual(expect.arrayContaining(ended.map((key) => key.id)));
  if (!inDoubt) return;
  // The cut-off rotation happened whole, with its record, or not at all.
  const happened = rotated.includes(inDoubt.id);
  const { successorId } = apiKeys.find((key: any) => key.itemId === inDoubt.id);
  expect([await server.check(inDoubt), apiKeys.some((key: any) => key.itemId === successorId)]).toEqual([
    happened ? 401 : 200,
    happened,
  ]);
}
