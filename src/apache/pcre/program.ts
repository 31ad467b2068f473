/**
 * A compiled pattern is an array of integers. An instruction is its `Op`, the index (`pc`) of the next instruction, and
 * the operands that are listed here. A "test" is what `accepts` takes.
 */
export enum Op {
  /** The end of the pattern, or of a lookaround or atomic group. */
  Match,
  /** test */
  Byte,
  /** test, min, max, test of the byte after it. A repeat of one byte. */
  ByteRepeat,
  LazyByteRepeat,
  /** pc, test of its first byte. Tries that instruction, and the next one if that fails. */
  Split,
  /** As Split, for the second and later branches of an alternation, which only the first one leads to. */
  Alternative,
  /** index in ANCHORS */
  Anchor,
  /** register. Stores the position. */
  Save,
  /** register. Ends a group that back-references may read while it is open. */
  Close,
  /** register, 1 to ignore case */
  BackReference,
  /** length */
  StepBack,
  /** pc of the body */
  Atomic,
  Lookaround,
  NegativeLookaround,
  /** Begins an iteration of an unbounded repeat whose body can match the empty string. */
  IterationStart,
  /** pc to jump to if the iteration has matched the empty string */
  IterationEnd,
  /** radix. The iteration counts of all open counted repeats are the digits of one number. */
  CountStart,
  CountUp,
  CountEnd,
  /** pc, radix, limit. Jumps there if fewer iterations than the limit have begun. */
  IfFewer,
}

export const ANCHORS = ['start', 'end', 'last-line-end', 'line-start', 'line-end', 'boundary', 'no-boundary'] as const;

/** The index of the instruction that ends the pattern. */
export const MATCH_PC = 0;
/** The `max` of a repeat that has none. */
export const UNBOUNDED = 1 << 29;
/** The test that every byte passes. */
export const ANY = 1 << 16;
/** For each group: its start, its end, and where it was last opened. */
export const REGISTERS_PER_GROUP = 3;

export interface Program {
  readonly code: Int32Array;
  readonly entry: number;
  readonly captures: number;
  readonly hasBackReferences: boolean;
  /** Whether a match that fails at the start fails everywhere. */
  readonly anchored: boolean;
  /** The test of a match's first byte. */
  readonly first: number;
}

/** Reads a program or a table with no check for `undefined`, which the matcher's inner loop would pay for. */
// eslint-disable-next-line @typescript-eslint/consistent-type-assertions -- the engine computes each index itself, and uses no value from beyond the end
export const read = (numbers: Int32Array, index: number): number => numbers[index] as number;

export const opAt = (code: Int32Array, pc: number): Op => read(code, pc);

/**
 * Whether a byte passes a test. A test is ANY, two packed bytes of which either passes, or the bitwise complement of
 * the index of a 256-bit set in the code.
 */
export const accepts = (code: Int32Array, test: number, byte: number): boolean =>
  test < 0
    ? ((read(code, ~test + (byte >> 5)) >>> (byte & 31)) & 1) === 1
    : byte === (test & 255) || byte === test >> 8 || test === ANY;
