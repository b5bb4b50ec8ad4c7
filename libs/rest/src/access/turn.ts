/** Taken at load, so that fake timers in a host app's tests cannot stall its requests. */
export const atEndOfTurn: (work: () => void) => unknown = setImmediate;

/** Gathers the callers that come in one turn of the event loop. */
export class Turn {
  private end?: Promise<void>;

  /** Undefined for the turn's first caller, who may be alone and need not wait. The others get the turn's end. */
  join(): Promise<void> | undefined {
    if (this.end) return this.end;
    this.end = new Promise((resolve) =>
      atEndOfTurn(() => {
        this.end = undefined;
        resolve();
      }),
    );
    return undefined;
  }
}
