import { fail } from '../errors.js';
import { MAX_NESTING } from '../limits.js';

/** A position in a text, for the recursive parsers. Patterns passed to it must be sticky. */
export class Scanner {
  at = 0;
  private depth = 0;

  constructor(readonly text: string) {}

  get done(): boolean {
    return this.at >= this.text.length;
  }

  peek(): string {
    return this.text.charAt(this.at);
  }

  next(): string {
    return this.text.charAt(this.at++);
  }

  skip(literal: string): boolean {
    const found = this.text.startsWith(literal, this.at);
    if (found) this.at += literal.length;
    return found;
  }

  take(pattern: RegExp): RegExpExecArray | undefined {
    pattern.lastIndex = this.at;
    const match = pattern.exec(this.text);
    if (match) this.at = pattern.lastIndex;
    return match ?? undefined;
  }

  nested<T>(read: () => T): T {
    if (++this.depth > MAX_NESTING) fail(`Brackets are nested more than ${MAX_NESTING} deep.`);
    const result = read();
    this.depth--;
    return result;
  }
}
