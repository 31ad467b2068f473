import { fail } from '../errors.js';

/** The number of integers in one frame. */
export const FRAME_SIZE = 5;
/** A frame's first number is the pc to resume at, or one of these. */
export const RESTORE = -1;
export const MEMOISED = -2;

const MAX_FRAMES = 500_000;
/** One search runs at a time, so all can start with the same array. */
const SHARED = new Int32Array(FRAME_SIZE * 2048);

/** The alternatives that the matcher has not tried yet, and what to undo when it backtracks to them. */
export class BacktrackStack {
  entries = SHARED;
  top = 0;

  push(head: number, at: number, operand: number, counts: number, emptyIterations: number): void {
    if (this.top === this.entries.length) this.grow();
    const { entries, top } = this;
    entries[top] = head;
    entries[top + 1] = at;
    entries[top + 2] = operand;
    entries[top + 3] = counts;
    entries[top + 4] = emptyIterations;
    this.top = top + FRAME_SIZE;
  }

  private grow(): void {
    if (this.top >= MAX_FRAMES * FRAME_SIZE) fail('The pattern needs too much memory for this request.');
    const larger = new Int32Array(this.top * 4);
    larger.set(this.entries);
    this.entries = larger;
  }
}
