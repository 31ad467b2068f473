import { MAX_EXPANSION_LENGTH, MAX_LOOKUPS, MAX_STEPS } from './limits.js';

/** Something that cannot be read, is invalid or exceeds a limit. The catcher knows the line, and denies the request. */
export class EngineError extends Error {
  constructor(
    message: string,
    readonly status = 403,
  ) {
    super(message);
    // The error may be cached, and a stack trace keeps alive the objects whose methods were running.
    this.stack = message;
  }
}

/** Thrown to interrupt an evaluation, which is run again from the start once `settled` resolves. */
export class Suspended extends Error {
  constructor(readonly settled: Promise<unknown>) {
    super(`This request needs more than ${MAX_LOOKUPS} look-ups.`);
  }
}

export function fail(message: string): never {
  throw new EngineError(message);
}

/**
 * The work that one evaluation may cause, counted in steps so that the outcome never depends on the machine's load. A
 * step is about ten nanoseconds. Any work that a file or a request can repeat or lengthen must be counted.
 */
export class Budget {
  constructor(public left = MAX_STEPS) {}

  spend(steps: number): void {
    this.left -= steps;
    if (this.left < 0) fail('Matching and rewriting take too many steps for this request.');
  }

  /** Joins pieces of text that rules have produced, and limits the length of the result. */
  join<T>(parts: readonly T[], textOf: (part: T) => string): string {
    let text = '';
    for (const part of parts) {
      text += textOf(part);
      if (text.length > MAX_EXPANSION_LENGTH) fail(`The text grows past ${MAX_EXPANSION_LENGTH} characters.`);
    }
    this.spend(parts.length * 4 + (text.length >> 2));
    return text;
  }
}
