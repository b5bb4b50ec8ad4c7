/** How long work speaks to the operator. */
export interface Reporter {
  say(message: string): void;
  warn(message: string): void;
  /** Says what is being waited for. The same words may come again and again. */
  waiting(reason: string): void;
  progress(label: string, total: number): Progress;
}

export interface Progress {
  advance(amount: number): void;
  finish(): void;
}
