import { accepts, read } from './program.js';

/** How a lookaround or atomic group ended, seen from a split inside it. */
export interface Success {
  readonly end: number;
  /** What was captured after the split. */
  readonly captured: Captured | undefined;
}

export interface Captured {
  readonly register: number;
  readonly value: number;
  readonly rest: Captured | undefined;
}

/** In a split's row: tried at this position, without success. A positive number is an index in `successes`, plus 1. */
export const TRIED = -1;

const STEPS_PER_ROW = 100;

/**
 * The memoisation table of one search, so that no instruction is tried twice at one position. A row has a number for
 * each position. It belongs to an instruction and the state of the repeats around it, which alone decide the outcome.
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

  /** The first position, from `from` on, whose byte fails the test of the byte repeat at `pc`. */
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

  /**
   * In a byte repeat's row, a position where the rest of the pattern has failed holds the offset of a later candidate.
   */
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
