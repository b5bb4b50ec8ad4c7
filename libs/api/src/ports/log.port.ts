type Write = (fields: Record<string, unknown>, message: string) => void;

/** A structured log. Messages are fixed text: whatever came from outside goes into the fields. */
export interface Log {
  debug: Write;
  info: Write;
  warn: Write;
  error: Write;
}

export const Log = Symbol('Log');
