/** Taken at load, so that fake timers in a host app's tests cannot stall its requests. */
const atEndOfTurn = setImmediate;

/** Node stops reading from a client that pipelines only once its replies pile up, so few may wait. */
const MOST_WAITING = 64;

/**
 * Holds requests until the end of the current turn of the event loop, so that they are checked back to back. Each
 * step then stays in the CPU's caches, which under load is worth a tenth of a guarded route's rate and a third of
 * the proxy endpoint's. No timer is involved, so a lone request is not delayed.
 */
export class Turn {
  private end?: { reached: Promise<void>; reach: () => void };
  private waiting = 0;

  join(): Promise<void> {
    if (!this.end) {
      let reach!: () => void;
      this.end = { reached: new Promise((resolve) => (reach = resolve)), reach };
      atEndOfTurn(() => this.release());
    }
    const { reached } = this.end;
    if (++this.waiting === MOST_WAITING) this.release();
    return reached;
  }

  private release(): void {
    this.end?.reach();
    this.end = undefined;
    this.waiting = 0;
  }
}
