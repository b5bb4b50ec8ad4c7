import { setImmediate as nextTurn } from 'node:timers/promises';
import { Batcher } from '../../libs/services-common/src/concurrency/batcher';
import { FairQueue } from '../../libs/services-common/src/concurrency/fair.queue';

const bounds = { concurrency: 1, perLane: 3, perGroup: 5, waiting: 6, patienceMs: 30_000 };

/** Each job is named by its group, its lane and a number. Gives them in the order that they ran, and those refused. */
async function run(names: string, changed = {}) {
  const queue = new FairQueue({ ...bounds, ...changed });
  const ran: string[] = [];
  const refused: string[] = [];
  const jobs = names
    .split(' ')
    .map((name) => queue.run(name[0], name[1], async () => ran.push(name)).catch(() => refused.push(name)));
  await Promise.all(jobs);
  return { ran: ran.join(' '), refused: refused.join(' ') };
}

describe('the fair queue', () => {
  it('lets groups take turns, and lanes within a group', async () => {
    expect(await run('ax0 ax1 ax2 ax3 ay1 bx1')).toEqual({ ran: 'ax0 ax1 bx1 ay1 ax2 ax3', refused: '' });
  });

  it('refuses past the bound of a lane and of a group', async () => {
    expect((await run('ax0 ax1 ax2 ax3 ax4 ay1 ay2 az1')).refused).toBe('ax4 az1');
  });

  it('makes room for a newcomer at the cost of the largest group', async () => {
    expect((await run('ax0 ax1 ax2 ay1 ay2 bx1 bx2 cx1')).refused).toBe('ay2');
  });

  it('refuses a job that has waited too long', async () => {
    const queue = new FairQueue({ ...bounds, patienceMs: 5 });
    void queue.run('a', '', () => new Promise(() => undefined));
    await expect(queue.run('a', '', async () => 'ran')).rejects.toMatchObject({ code: 'server_busy' });
    expect(queue.waiting).toBe(0);
  });
});

describe('the batcher', () => {
  it('shares a place among equal requests, but never joins a batch that is under way', async () => {
    const batches: string[][] = [];
    const batcher = new Batcher<string, string>(
      { size: 2, concurrency: 1, waiting: 3, patienceMs: 30_000 },
      async (items) => {
        batches.push(items);
        await nextTurn();
        await nextTurn();
        return items.map((item) => item.toUpperCase());
      },
    );
    const load = (item: string) => batcher.load(item, item).catch((error) => error.code);
    const early = ['a', 'a', 'b', 'c', 'd'].map(load);
    await nextTurn();
    expect(await Promise.all([...early, load('a')])).toEqual(['A', 'A', 'B', 'C', 'server_busy', 'A']);
    expect(batches).toEqual([
      ['a', 'b'],
      ['c', 'a'],
    ]);
  });
});
