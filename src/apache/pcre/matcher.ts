import { isLetter, WORD } from './bytes.js';
import { Memo, TRIED, type Captured, type Success } from './memo.js';
import { accepts, ANCHORS, ANY, Op, opAt, read, REGISTERS_PER_GROUP, type Program } from './program.js';
import { MEMOISED, RESTORE, BacktrackStack, FRAME_SIZE } from './backtrack-stack.js';

export const NO_MATCH = -1;
export const OUT_OF_STEPS = -2;

/** Up to this length, a byte repeat is scanned again rather than looked up. */
const SHORT_REPEAT = 8;

/**
 * A backtracking matcher that counts its steps, which JavaScript's own cannot be made to do. With `memoises`, it tries
 * no instruction twice at one position, so its time is linear in the subject. Back-references would make that unsound.
 */
export class Matcher {
  /** Where each group starts and ends, or -1. */
  readonly registers: number[];
  private readonly code: Int32Array;
  private readonly stack = new BacktrackStack();
  private readonly memo: Memo | undefined;

  constructor(
    private readonly program: Program,
    private readonly subject: string,
    /** The steps that it may still take. */
    public left: number,
    memoises: boolean,
  ) {
    this.code = program.code;
    this.registers = [];
    for (let count = (program.captures + 1) * REGISTERS_PER_GROUP; count > 0; count--) this.registers.push(-1);
    this.left -= 8 + this.registers.length;
    this.memo = memoises ? new Memo(program.code, subject, this) : undefined;
  }

  /** Where the first match that starts at `from` or later ends, or NO_MATCH or OUT_OF_STEPS. */
  search(from: number): number {
    const { code, subject } = this;
    const { anchored, first, entry } = this.program;
    for (let start = from; start <= (anchored ? 0 : subject.length); start++) {
      if (first !== ANY) {
        const skippedFrom = start;
        const limit = Math.min(subject.length, start + this.left * 2);
        while (start < limit && !accepts(code, first, subject.charCodeAt(start))) start++;
        this.left -= (start - skippedFrom) >> 1;
        if (start === subject.length) break;
      }
      this.left--;
      const end = this.run(entry, start, false);
      if (end === NO_MATCH) continue;
      this.registers[0] = start;
      this.registers[1] = end;
      return end;
    }
    return NO_MATCH;
  }

  /** `isInner` is set for the body of a lookaround or atomic group. */
  private run(entry: number, from: number, isInner: boolean): number {
    const { code, subject, stack, memo } = this;
    const base = stack.top;
    let pc = entry;
    let at = from;
    /** The iteration counts of the open counted repeats. */
    let counts = 0;
    /** How many of the open repeats, from the innermost, have matched nothing in their current iteration. */
    let emptyIterations = 0;
    for (;;) {
      if (--this.left < 0) return OUT_OF_STEPS;
      const op = opAt(code, pc);
      if (op === Op.Match) return at;
      const current = pc;
      const operand = read(code, current + 2);
      pc = read(code, current + 1);
      if (op === Op.Byte) {
        emptyIterations = 0;
        if (at < subject.length && accepts(code, operand, subject.charCodeAt(at++))) continue;
      } else if (op === Op.Split || op === Op.Alternative) {
        const known =
          memo && op === Op.Split ? this.enterSplit(memo, current, at, counts, emptyIterations, isInner) : 0;
        if (memo && known > 0) return this.replay(memo.success(known));
        if (known !== TRIED) {
          const split = this.firstViable(current, at);
          pc = read(code, split + 1);
          if (!this.mayStartWith(read(code, split + 3), at)) continue;
          stack.push(split, at, 0, counts, emptyIterations);
          this.left--;
          pc = read(code, split + 2);
          continue;
        }
      } else if (op === Op.ByteRepeat || op === Op.LazyByteRepeat) {
        const end = this.enterRepeat(current, at, counts, emptyIterations);
        if (end !== at) emptyIterations = 0;
        if ((at = end) !== NO_MATCH) continue;
      } else if (op < Op.IterationStart) {
        const end = this.advance(op, current, at);
        if (end === OUT_OF_STEPS) return end;
        if (end !== at) emptyIterations = 0;
        if ((at = end) !== NO_MATCH) continue;
      } else {
        if (op === Op.IterationStart) emptyIterations++;
        else if (op === Op.CountStart) counts *= operand;
        else if (op === Op.CountUp) counts += Number(counts % operand < operand - 1);
        else if (op === Op.CountEnd) counts = (counts / operand) | 0;
        else if (op === Op.IfFewer) pc = counts % read(code, current + 3) < read(code, current + 4) ? operand : pc;
        else if (emptyIterations > 0) {
          emptyIterations--;
          pc = operand;
        }
        continue;
      }

      do {
        if (!this.unwind(base)) return NO_MATCH;
        const { entries, top } = stack;
        const resumed = read(entries, top);
        pc = read(code, resumed + 1);
        at = read(entries, top + 1);
        counts = read(entries, top + 3);
        emptyIterations = read(entries, top + 4);
        if (opAt(code, resumed) <= Op.LazyByteRepeat) {
          const start = at;
          at = this.resumeRepeat(resumed, start, read(entries, top + 2), counts, emptyIterations);
          if (at !== start) emptyIterations = 0;
        }
      } while (at === NO_MATCH);
    }
  }

  /** Skips the alternatives that cannot start here, of which a blocklist has hundreds. Stops at the last split. */
  private firstViable(from: number, at: number): number {
    const { code, subject } = this;
    if (at === subject.length) return from;
    const byte = subject.charCodeAt(at);
    let split = from;
    let passed = 0;
    for (; !accepts(code, read(code, split + 3), byte); passed++) {
      const next = read(code, split + 1);
      if (opAt(code, next) !== Op.Alternative) break;
      split = next;
    }
    this.left -= passed;
    return split;
  }

  private mayStartWith(test: number, at: number): boolean {
    return test === ANY || (at < this.subject.length && accepts(this.code, test, this.subject.charCodeAt(at)));
  }

  /** The memo's entry for the split at this position: 0 if it has not been tried. */
  private enterSplit(
    memo: Memo,
    pc: number,
    at: number,
    counts: number,
    emptyIterations: number,
    isInner: boolean,
  ): number {
    const index = memo.rowIndex(pc, counts, emptyIterations);
    const row = memo.row(index);
    const known = read(row, at);
    if (known !== 0) return known;
    row[at] = TRIED;
    if (isInner) this.stack.push(MEMOISED, at, index, 0, 0);
    return 0;
  }

  private replay({ end, captured }: Success): number {
    for (let item = captured; item; item = item.rest) this.write(item.register, item.value);
    return end;
  }

  /** Where the byte repeat that starts here ends at the first attempt. */
  private enterRepeat(pc: number, start: number, counts: number, emptyIterations: number): number {
    const { code } = this;
    const min = read(code, pc + 3);
    const max = read(code, pc + 4);
    const isLazy = opAt(code, pc) === Op.LazyByteRepeat;
    const end = this.scan(pc, start, isLazy ? min : max);
    if (end < start + min) return NO_MATCH;
    return min === max ? end : this.chooseEnd(pc, start, end, counts, emptyIterations);
  }

  /** Where it ends next, now that the rest of the pattern has failed after `tried`. */
  private resumeRepeat(pc: number, start: number, tried: number, counts: number, emptyIterations: number): number {
    const { code, memo } = this;
    const direction = opAt(code, pc) === Op.LazyByteRepeat ? 1 : -1;
    if (memo && (tried > start || emptyIterations === 0)) memo.row(memo.rowIndex(pc, counts, 0))[tried] = direction;
    if (direction > 0 && !memo && !this.mayStartWith(read(code, pc + 2), tried)) return NO_MATCH;
    return this.chooseEnd(pc, start, tried + direction, counts, emptyIterations);
  }

  /** The first end that is worth trying, from `end` on: upwards for a lazy repeat, downwards for a greedy one. */
  private chooseEnd(pc: number, start: number, end: number, counts: number, emptyIterations: number): number {
    const { code, memo } = this;
    const direction = opAt(code, pc) === Op.LazyByteRepeat ? 1 : -1;
    const shortest = start + read(code, pc + 3);
    const max = read(code, pc + 4);
    const longest = direction > 0 && memo ? this.scan(pc, start, max) : Math.min(this.subject.length, start + max);
    const following = read(code, pc + 5);
    const row = memo?.row(memo.rowIndex(pc, counts, 0));
    this.left -= 2;
    for (; end >= shortest && end <= longest; end += direction) {
      this.left--;
      // The row does not cover an empty repeat in an empty iteration, after which the outer repeat acts differently.
      if (memo && row && (end > start || emptyIterations === 0)) {
        end = memo.skipFailed(row, end);
        if (emptyIterations > 0) end = Math.max(end, start);
        if (end < shortest || end > longest) break;
      }
      if (this.mayStartWith(following, end)) {
        this.stack.push(pc, start, end, counts, emptyIterations);
        return end;
      }
      if (row) row[end] = direction;
      else if (direction > 0 && !this.mayStartWith(read(code, pc + 2), end)) break;
      if (this.left < 0) return start;
    }
    return NO_MATCH;
  }

  /** How far the byte repeat's test passes, up to `max` bytes. */
  private scan(pc: number, start: number, max: number): number {
    const { code, subject, memo } = this;
    const test = read(code, pc + 2);
    const limit = Math.min(subject.length, start + max);
    if (test === ANY) return limit;
    if (memo && max > SHORT_REPEAT) return Math.min(limit, memo.endOfRepeat(pc, start));
    let end = start;
    while (end < limit && accepts(code, test, subject.charCodeAt(end))) end++;
    this.left -= (end - start) >> 1;
    return end;
  }

  /** The position after an instruction that leaves no alternative to backtrack to. */
  private advance(op: Op, pc: number, at: number): number {
    const operand = read(this.code, pc + 2);
    switch (op) {
      case Op.Anchor:
        this.left -= 2;
        return anchorMatches(operand, this.subject, at) ? at : NO_MATCH;
      case Op.Save:
        this.write(operand, at);
        return at;
      case Op.Close:
        this.write(operand, this.register(operand + 2));
        this.write(operand + 1, at);
        return at;
      case Op.StepBack:
        return at < operand ? NO_MATCH : at - operand;
      case Op.BackReference:
        return this.matchBackReference(operand, read(this.code, pc + 3) === 1, at);
      default:
        return this.runInner(op, operand, at);
    }
  }

  private matchBackReference(register: number, ignoreCase: boolean, from: number): number {
    const { subject } = this;
    const start = this.register(register);
    const length = this.register(register + 1) - start;
    if (start < 0 || from + length > subject.length) return NO_MATCH;
    for (let offset = 0; offset < length; offset++, this.left--) {
      const one = subject.charCodeAt(start + offset);
      const other = subject.charCodeAt(from + offset);
      if (one !== other && !(ignoreCase && isLetter(one) && (one ^ other) === 32)) return NO_MATCH;
    }
    return from + length;
  }

  /** Lookarounds and atomic groups, which are never backtracked into. */
  private runInner(op: Op, body: number, at: number): number {
    const { stack, memo } = this;
    const base = stack.top;
    this.left -= 2;
    const end = this.run(body, at, true);
    if (end === OUT_OF_STEPS) return end;
    if (memo && end !== NO_MATCH) this.memoiseSuccess(memo, base, end);
    const { entries, top } = stack;
    stack.top = base;
    for (let frame = base; frame < top; frame += FRAME_SIZE, this.left--) {
      if (read(entries, frame) === RESTORE)
        stack.push(RESTORE, read(entries, frame + 1), read(entries, frame + 2), 0, 0);
    }
    if ((end === NO_MATCH) !== (op === Op.NegativeLookaround)) return NO_MATCH;
    return op === Op.Atomic ? end : at;
  }

  /** Each split that is still on the stack lies on the path to `end`. */
  private memoiseSuccess(memo: Memo, base: number, end: number): void {
    const { entries, top } = this.stack;
    let captured: Captured | undefined;
    let id = 0;
    for (let frame = top - FRAME_SIZE; frame >= base; frame -= FRAME_SIZE, this.left--) {
      const operand = read(entries, frame + 2);
      if (read(entries, frame) === MEMOISED) {
        if (id === 0) this.left -= 8;
        id ||= memo.successes.push({ end, captured });
        memo.row(operand)[read(entries, frame + 1)] = id;
      } else if (read(entries, frame) === RESTORE) {
        let known = captured;
        for (; known && known.register !== operand; this.left--) known = known.rest;
        if (known) continue;
        captured = { register: operand, value: this.register(operand), rest: captured };
        this.left -= 4;
        id = 0;
      }
    }
  }

  /** Restores registers back to the latest alternative not yet tried, and says whether there is one. */
  private unwind(base: number): boolean {
    const { stack } = this;
    const { entries } = stack;
    while (stack.top > base) {
      const top = (stack.top -= FRAME_SIZE);
      const head = read(entries, top);
      if (head >= 0) return true;
      if (head === RESTORE) this.registers[read(entries, top + 2)] = read(entries, top + 1);
    }
    return false;
  }

  private register(index: number): number {
    return this.registers[index] ?? -1;
  }

  private write(register: number, value: number): void {
    this.left -= 3;
    this.stack.push(RESTORE, this.register(register), register, 0, 0);
    this.registers[register] = value;
  }
}

const isWordAt = (subject: string, at: number): boolean =>
  at >= 0 && at < subject.length && WORD[subject.charCodeAt(at)] === 1;

function anchorMatches(index: number, subject: string, at: number): boolean {
  const anchor = ANCHORS[index];
  switch (anchor) {
    case 'start':
      return at === 0;
    case 'end':
      return at === subject.length;
    case 'last-line-end':
      return at === subject.length || (at === subject.length - 1 && subject[at] === '\n');
    case 'line-start':
      return at === 0 || (subject[at - 1] === '\n' && at < subject.length);
    case 'line-end':
      return at === subject.length || subject[at] === '\n';
    default:
      return (isWordAt(subject, at - 1) !== isWordAt(subject, at)) === (anchor === 'boundary');
  }
}
