import { MAX_EXPANSION_LENGTH, MAX_STEPS } from './limits.js';

/** Something that cannot be read, understood or afforded. Whoever catches it knows the line, and closes the door. */
export class Fault extends Error {
  constructor(
    message: string,
    readonly status = 403,
  ) {
    super(message);
  }
}

export function fail(message: string): never {
  throw new Fault(message);
}

/** The work that one request may cause, counted in steps so that the outcome never depends on the machine's load. */
export class Budget {
  constructor(public left = MAX_STEPS) {}

  spend(steps: number): void {
    this.left -= steps;
    if (this.left < 0) fail('Matching and rewriting take too many steps for this request.');
  }

  /** Joins pieces of text that rules have produced. */
  join<T>(parts: readonly T[], textOf: (part: T) => string): string {
    let text = '';
    for (const part of parts) {
      text += textOf(part);
      if (text.length > MAX_EXPANSION_LENGTH) fail(`The text grows past ${MAX_EXPANSION_LENGTH} characters.`);
    }
    this.spend(parts.length * 4 + text.length);
    return text;
  }
}
