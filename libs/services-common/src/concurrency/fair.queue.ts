import { serverBusy } from '@keyward/api';

export interface QueueBounds {
  concurrency: number;
  perLane: number;
  perGroup: number;
  waiting: number;
  patienceMs: number;
}

interface Job {
  start(): void;
  refuse(): void;
}

interface Group {
  size: number;
  lanes: Map<string, Job[]>;
}

/** The group that goes ahead of all others, and that a full queue never turns away. */
export const URGENT = 'urgent';

/**
 * Runs a bounded number of jobs at once. Groups take turns, and so do the lanes in a group. A job that finds
 * no room, or waits too long, fails with `server_busy`.
 */
export class FairQueue {
  private readonly groups = new Map<string, Group>();
  private running = 0;
  waiting = 0;

  constructor(private readonly bounds: QueueBounds) {}

  run<Result>(groupName: string, laneName: string, work: () => Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      const job: Job = {
        start: () => {
          clearTimeout(timer);
          this.running++;
          work()
            .then(resolve, reject)
            .finally(() => {
              this.running--;
              this.startNext();
            });
        },
        refuse: () => {
          clearTimeout(timer);
          this.remove(groupName, laneName, job);
          reject(serverBusy());
        },
      };
      const timer = setTimeout(() => job.refuse(), this.bounds.patienceMs);
      this.add(groupName, laneName, job);
      this.startNext();
    });
  }

  private add(groupName: string, laneName: string, job: Job): void {
    const group = this.groups.get(groupName) ?? { size: 0, lanes: new Map<string, Job[]>() };
    const lane = group.lanes.get(laneName) ?? [];
    this.groups.set(groupName, group);
    group.lanes.set(laneName, lane);
    lane.push(job);
    group.size++;
    this.waiting++;
    if (lane.length > this.bounds.perLane || group.size > this.bounds.perGroup) job.refuse();
    else if (this.waiting > this.bounds.waiting) this.shedFromLargest();
  }

  /** In a full queue the greediest group gives way, not the newcomer. */
  private shedFromLargest(): void {
    const others = [...this.groups].flatMap(([name, group]) => (name === URGENT ? [] : [group]));
    const largest = others.reduce((a, b) => (b.size >= a.size ? b : a));
    [...largest.lanes.values()].at(-1)?.at(-1)?.refuse();
  }

  private remove(groupName: string, laneName: string, job: Job): void {
    const group = this.groups.get(groupName)!;
    const lane = group.lanes.get(laneName)!;
    lane.splice(lane.indexOf(job), 1);
    this.waiting--;
    if (lane.length === 0) group.lanes.delete(laneName);
    if (--group.size === 0) this.groups.delete(groupName);
  }

  private startNext(): void {
    if (this.running >= this.bounds.concurrency || this.waiting === 0) return;
    const urgent = this.groups.get(URGENT);
    const [groupName, group] = urgent ? [URGENT, urgent] : takeTurn(this.groups);
    const [laneName, lane] = takeTurn(group.lanes);
    const job = lane[0]!;
    this.remove(groupName, laneName, job);
    job.start();
  }
}

/** The first entry, which then goes to the back. */
function takeTurn<Value>(entries: Map<string, Value>): [string, Value] {
  const [name, value] = entries.entries().next().value!;
  entries.delete(name);
  entries.set(name, value);
  return [name, value];
}
