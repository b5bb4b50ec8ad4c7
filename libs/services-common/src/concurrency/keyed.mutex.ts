/** Taken at load, so that fake timers in a host app's tests cannot stall its writes. */
const afterRequests = setImmediate;

interface Line {
  urgent: (() => void)[];
  ordinary: (() => void)[];
}

/** Runs the work for one name one at a time: urgent work first, and otherwise in order of arrival. */
export class KeyedMutex {
  private readonly lines = new Map<string, Line>();

  async run<Result>(name: string, priority: keyof Line, work: () => Promise<Result>): Promise<Result> {
    const line = this.lines.get(name);
    if (line) await new Promise<void>((start) => line[priority].push(start));
    else this.lines.set(name, { urgent: [], ordinary: [] });
    try {
      return await work();
    } finally {
      // SQLite's work never waits for the event loop, so a long line would keep urgent requests from being read.
      afterRequests(() => this.startNext(name));
    }
  }

  private startNext(name: string): void {
    const { urgent, ordinary } = this.lines.get(name)!;
    const start = urgent.shift() ?? ordinary.shift();
    if (start) start();
    else this.lines.delete(name);
  }
}
