import { simulate } from '../support/simulation';
import { describeOnEachStore } from '../support/stores';

const SEED = process.env.KEYWARD_TEST_SEED ?? '938';

describeOnEachStore('three nodes over a faulty store', (newStore, kind) => {
  it('let no ended key pass after its bound, and refuse no live key', async () => {
    const { violations, faults, seen } = await simulate(newStore(), SEED, 15);
    expect(violations).toEqual([]);
    expect(Object.keys(faults).sort()).toEqual(['failed document', 'gap', 'long delay', 'lost reply']);
    for (const result of ['live passed', 'ended 401', 'wrong 401'])
      expect([result, seen[result] > 10]).toEqual([result, true]);
  });

  if (kind !== 'SQLite') return;
  it.each<[string, (watcher: any) => void]>([
    [
      'takes a gap for no change',
      (watcher) => {
        const apply = watcher.apply.bind(watcher);
        watcher.apply = (changes: any, sentAt: number) =>
          apply({ ...changes, revisions: changes.revisions ?? new Map() }, sentAt);
      },
    ],
    [
      'overlooks deletions',
      (watcher) => {
        const apply = watcher.apply.bind(watcher);
        watcher.apply = (changes: any, sentAt: number) => {
          changes.revisions?.forEach(
            (revision: unknown, id: string) => revision ?? changes.revisions.delete(id),
          );
          apply(changes, sentAt);
        };
      },
    ],
  ])(
    'are caught out when their watcher %s',
    async (_fault, plant) => {
      const { violations } = await simulate(newStore(), SEED, 150, plant);
      expect(violations[0]).toMatch(/^ended passed/);
    },
    180_000,
  );
});
