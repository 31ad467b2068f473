import { accepts, read } from './program.js';

/** How a lookaround or atomic group ended, seen from a fork inside it. */
export interface Success {
  readonly end: number;
  /** What was captured after the fork. */
  readonly captured: Captured | undefined;
}

export interface Captured {
  readonly register: number;
  readonly value: number;
  readonly rest: Captured | undefined;
}

/** In a fork's row: it has been tried here, and has not succeeded. A higher number is an index in `successes`, plus 1. */
export const TRIED = -1;

const STEPS_PER_ROW = 100;

/**
 * What one search has found out, so that no step is tried twice at one position. A row has a number for each position.
 * It belongs to a step together with the state of the repeats around it, which is all that the step's outcome depends on.
 */
export class Memo {
  readonly successes: Success[] = [];
  private readonly rows: Int32Array[] = [];
  private readonly indexes = new Map<number, number>();

  constructor(
    private readonly code: Int32Array,
    private readonly subject: string,
    private readonly budget: { left: number },
  ) {}

  rowIndex(pc: number, counts: number, emptyIterations: number): number {
    return this.indexOf((counts * 64 + emptyIterations) * this.code.length + pc);
  }

  row(index: number): Int32Array {
    const row = this.rows[index];
    if (row === undefined) throw new RangeError(`The memo has no row ${index}.`);
    return row;
  }

  /** The success that a positive number in a split's row stands for. */
  success(id: number): Success {
    const success = this.successes[id - 1];
    if (success === undefined) throw new RangeError(`The memo has no success ${id}.`);
    return success;
  }

  /** The first position, from `from` on, whose byte fails the test of the run at `step`. */
  endOfRepeat(pc: number, from: number): number {
    const { code, subject } = this;
    const ends = this.row(this.indexOf(~pc));
    const test = read(code, pc + 2);
    let at = from;
    while (at < subject.length && read(ends, at) === 0 && accepts(code, test, subject.charCodeAt(at))) at++;
    const end = read(ends, at) || at;
    for (let filled = from; filled < at; filled++) ends[filled] = end;
    this.budget.left -= at - from;
    return end;
  }

  /** In a run's row, a position where the rest of the pattern has failed holds the distance to one further on. */
  skipFailed(row: Int32Array, from: number): number {
    let at = from;
    while (at >= 0 && read(row, at) !== 0) at += read(row, at);
    for (let passed = from; passed !== at; this.budget.left--) {
      const next = passed + read(row, passed);
      row[passed] = at - passed;
      passed = next;
    }
    return at;
  }

  private indexOf(key: number): number {
    this.budget.left -= 3;
    let index = this.indexes.get(key);
    if (index === undefined) {
      this.budget.left -= STEPS_PER_ROW + (this.subject.length >> 1);
      index = this.rows.push(new Int32Array(this.subject.length + 2)) - 1;
      this.indexes.set(key, index);
    }
    return index;
  }
}
