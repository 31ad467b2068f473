import type { Budget } from '../errors.js';
import { accepts, ANCHORS, ANY, MATCH_PC, Op, opAt, read, type Program } from './program.js';

/** A byte repeat is counted up to here. An NFA thread is a pc, times COUNTS, plus that count. */
const MAX_COUNTED = 7;
const COUNTS = MAX_COUNTED + 1;
/** The thread at the pattern's last instruction. */
const MATCHED = MATCH_PC * COUNTS;
const MAX_STATES = 4096;
const BYTES_PER_STEP = 3;
const [START, END] = [ANCHORS.indexOf('start'), ANCHORS.indexOf('end')];

/** A state is the index of its row in the table. In state 0, no match is under way. */
const UNKNOWN = -1;
const MAY_MATCH = -2;

/**
 * Rules a subject out in one pass, with a DFA that is built lazily and not kept. It accepts more than the pattern does:
 * it skips lookarounds and most anchors, and relaxes atomic groups, large counts and back-references. Returns a
 * position before which no match starts, or `undefined` if there is no match at all.
 */
export const earliestStart = (program: Program, subject: string, budget: Budget): number | undefined =>
  new Automaton(program, budget).search(subject);

class Automaton {
  private readonly code: Int32Array;
  /** Each byte's equivalence class, which is its column in the table. Bytes that no test tells apart share one. */
  private readonly byteClasses = new Int32Array(256);
  private classCount = 1;
  private table = new Int32Array(0);
  private readonly threads: (readonly number[])[] = [];
  private readonly states = new Map<string, number>();
  /** The threads of a match that starts at the current byte. They are part of every state, and so stored in none. */
  private starting: readonly number[] = [];
  private readonly startedBy: (readonly number[] | undefined)[] = [];
  /** For each thread, the `generation` of the last epsilon closure that reached it. */
  private readonly reached: Int32Array;
  private generation = 0;

  constructor(
    private readonly program: Program,
    private readonly budget: Budget,
  ) {
    budget.spend(500 + program.code.length * 2);
    this.code = program.code;
    this.reached = new Int32Array(program.code.length * COUNTS);
  }

  search(subject: string): number | undefined {
    const { entry, anchored } = this.program;
    const initial = this.epsilonClosure([entry * COUNTS], true, subject === '');
    if (!initial) return 0;
    if (!anchored) this.starting = this.epsilonClosure([entry * COUNTS], false, false) ?? [];
    this.findByteClasses();
    this.stateOf([]);
    const bytes = Buffer.from(subject, 'latin1');
    const position = { state: this.stateOf(initial), at: 0, earliest: 0 };
    const canStart = this.starting.length > 0;
    while (position.state !== MAY_MATCH && scan(bytes, this.byteClasses, this.table, position, canStart)) {
      const { state, at } = position;
      const byte = bytes[at] ?? 0;
      const next = this.transition(state, byte);
      this.table[state + read(this.byteClasses, byte)] = position.state = next;
      position.at++;
    }
    const { state, at, earliest } = position;
    this.budget.spend(Math.ceil(at / BYTES_PER_STEP));
    if (state === MAY_MATCH) return earliest;
    return this.epsilonClosure([...this.threadsOf(state), ...this.starting], false, true) ? undefined : earliest;
  }

  private threadsOf(state: number): readonly number[] {
    return this.threads[state / this.classCount] ?? [];
  }

  private transition(state: number, byte: number): number {
    const started = (this.startedBy[read(this.byteClasses, byte)] ??= this.advance(this.starting, byte, []));
    const threads = this.epsilonClosure(this.advance(this.threadsOf(state), byte, started.slice()), false, false);
    return threads ? this.stateOf(threads) : MAY_MATCH;
  }

  private stateOf(threads: number[]): number {
    this.budget.spend(40 + threads.length * 12);
    const key = threads.sort((one, other) => one - other).join();
    const known = this.states.get(key);
    if (known !== undefined) return known;
    if (this.threads.length === MAX_STATES) return MAY_MATCH;
    this.budget.spend(30 + this.classCount);
    const state = (this.threads.push(threads) - 1) * this.classCount;
    this.states.set(key, state);
    if (state === this.table.length) {
      const larger = new Int32Array(Math.max(16 * this.classCount, state * 2)).fill(UNKNOWN);
      larger.set(this.table);
      this.table = larger;
    }
    return state;
  }

  /** Adds to `advanced` the threads that follow from consuming the byte. */
  private advance(threads: readonly number[], byte: number, advanced: number[]): number[] {
    const { code } = this;
    this.budget.spend(threads.length * 2);
    for (const thread of threads) {
      const pc = Math.floor(thread / COUNTS);
      const op = opAt(code, pc);
      if (op === Op.BackReference) advanced.push(thread);
      else if (op === Op.Anchor || !accepts(code, read(code, pc + 2), byte)) continue;
      else if (op === Op.Byte) advanced.push(read(code, pc + 1) * COUNTS);
      else {
        const isCounted = read(code, pc + 4) <= MAX_COUNTED || thread % COUNTS < this.minOf(pc);
        advanced.push(thread + Number(isCounted));
      }
    }
    return advanced;
  }

  private minOf(repeat: number): number {
    return Math.min(read(this.code, repeat + 3), MAX_COUNTED);
  }

  /**
   * Follows instructions that consume no byte. Returns the threads that wait for one or for the end, or `undefined` at
   * a match.
   */
  private epsilonClosure(pending: number[], atStart: boolean, atEnd: boolean): number[] | undefined {
    const { code, reached } = this;
    const generation = ++this.generation;
    const waiting: number[] = [];
    let visits = 0;
    let thread;
    for (; (thread = pending.pop()) !== undefined && thread !== MATCHED; visits++) {
      if (read(reached, thread) === generation) continue;
      reached[thread] = generation;
      const pc = Math.floor(thread / COUNTS);
      const op = opAt(code, pc);
      const operand = read(code, pc + 2);
      let continues = op !== Op.Byte && op !== Op.Atomic;
      if (op === Op.Byte || op === Op.BackReference) waiting.push(thread);
      else if (op === Op.ByteRepeat || op === Op.LazyByteRepeat) {
        if (thread % COUNTS < read(code, pc + 4)) waiting.push(thread);
        continues = thread % COUNTS >= this.minOf(pc);
      } else if (op === Op.Anchor) {
        continues = operand === START ? atStart : operand !== END || atEnd;
        if (!continues && operand === END) waiting.push(thread);
      } else if (branches(op)) pending.push(operand * COUNTS);
      if (continues) pending.push(read(code, pc + 1) * COUNTS);
    }
    this.budget.spend(visits * 3);
    return thread === MATCHED ? undefined : waiting;
  }

  private findByteClasses(): void {
    const { code, byteClasses } = this;
    const tests = new Set<number>();
    const seen = new Uint8Array(code.length);
    const pending = [this.program.entry];
    for (let pc; (pc = pending.pop()) !== undefined;) {
      if (seen[pc]) continue;
      seen[pc] = 1;
      const op = opAt(code, pc);
      if (op === Op.Byte || op === Op.ByteRepeat || op === Op.LazyByteRepeat) tests.add(read(code, pc + 2));
      else if (branches(op)) pending.push(read(code, pc + 2));
      pending.push(read(code, pc + 1));
    }
    tests.delete(ANY);
    for (const test of tests) {
      this.budget.spend(200);
      const renumbered = RENUMBERED.fill(-1);
      this.classCount = 0;
      for (let byte = 0; byte < 256; byte++) {
        const part = read(byteClasses, byte) * 2 + Number(accepts(code, test, byte));
        if (read(renumbered, part) < 0) renumbered[part] = this.classCount++;
        byteClasses[byte] = read(renumbered, part);
      }
    }
  }
}

interface Position {
  state: number;
  at: number;
  /** The last position at which no match was under way. */
  earliest: number;
}

/**
 * Follows the transitions in the table, and says whether it has stopped at one that leads to no state. Nearly all the
 * time goes here, and V8 optimises a small function sooner.
 */
function scan(
  bytes: Uint8Array,
  byteClasses: Int32Array,
  table: Int32Array,
  position: Position,
  canStart: boolean,
): boolean {
  let { state, at, earliest } = position;
  let next = state;
  for (; at < bytes.length; at++) {
    if (state === 0) {
      if (!canStart) break;
      earliest = at;
    }
    // eslint-disable-next-line @typescript-eslint/consistent-type-assertions -- `at` is in range, every byte has a class and every state a full row
    next = table[state + (byteClasses[bytes[at] as number] as number)] as number;
    if (next < 0) break;
    state = next;
  }
  position.state = state;
  position.at = at;
  position.earliest = earliest;
  return next < 0;
}

const RENUMBERED = new Int32Array(512);

/** Whether the first operand is a pc to continue at. */
const branches = (op: Op): boolean =>
  op === Op.Split || op === Op.Alternative || op === Op.Atomic || op === Op.IterationEnd || op === Op.IfFewer;
