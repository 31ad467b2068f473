import { fail } from '../errors.js';
import { fixedLength, isAnchored, consumesByte } from './analyse.js';
import { ANY_BYTE, type ByteSet } from './bytes.js';
import type { Node, Syntax } from './parse.js';
import { ANCHORS, ANY, MATCH_PC, Op, REGISTERS_PER_GROUP, UNBOUNDED, type Program } from './program.js';

type NodeOf<Type extends Node['type']> = Extract<Node, { type: Type }>;

export function compilePattern({ root, captures, hasBackReferences }: Syntax): Program {
  const compiler = new Compiler(hasBackReferences);
  const entry = compiler.emit(root, MATCH_PC);
  const anchored = isAnchored(root, !hasBackReferences);
  const first = anchored ? ANY : compiler.firstByteOf(root, entry);
  return { code: new Int32Array(compiler.code), entry, captures, hasBackReferences, anchored, first };
}

/**
 * Emits each node after what follows it, so that an instruction's successor is known. Code size is linear in the
 * source.
 */
class Compiler {
  readonly code: number[] = [Op.Match, MATCH_PC];
  private sets: Map<ByteSet, number> | undefined;
  /** The product of the radixes of the counted repeats around the node. */
  private counts = 1;

  constructor(private readonly hasBackReferences: boolean) {}

  emit(node: Node, next: number): number {
    switch (node.type) {
      case 'set':
        return this.add(Op.Byte, next, this.testOf(node));
      case 'anchor':
        return this.add(Op.Anchor, next, ANCHORS.indexOf(node.anchor));
      case 'sequence':
        return node.items.reduceRight((rest, item) => this.emit(item, rest), next);
      case 'alternation':
        return this.alternation(node.items.map((item) => this.emit(item, next)));
      case 'capture': {
        const register = node.index * REGISTERS_PER_GROUP;
        const close = this.hasBackReferences
          ? this.add(Op.Close, next, register)
          : this.add(Op.Save, next, register + 1);
        return this.add(Op.Save, this.emit(node.body, close), register + (this.hasBackReferences ? 2 : 0));
      }
      case 'back-reference':
        return this.add(Op.BackReference, next, node.index * REGISTERS_PER_GROUP, Number(node.ignoreCase));
      case 'atomic':
        // The DFA ignores atomicity, and continues from the body's end.
        return this.add(Op.Atomic, next, this.emit(node.body, this.add(Op.Match, next)));
      case 'lookaround':
        return this.add(node.negated ? Op.NegativeLookaround : Op.Lookaround, next, this.lookaroundBody(node));
      case 'repeat':
        return this.repeat(node, next);
    }
  }

  firstByteOf(root: Node, entry: number): number {
    const known = this.firstTest(entry);
    if (known !== ANY) return known;
    const first = new Uint8Array(256);
    return consumesByte(root, first) ? this.addSet(first) : ANY;
  }

  private lookaroundBody({ body, behind }: NodeOf<'lookaround'>): number {
    if (!behind) return this.emit(body, MATCH_PC);
    const branches = body.type === 'alternation' ? body.items : [body];
    return this.alternation(
      branches.map((item) => this.add(Op.StepBack, this.emit(item, MATCH_PC), Math.min(fixedLength(item), UNBOUNDED))),
    );
  }

  private repeat(node: NodeOf<'repeat'>, next: number): number {
    const { body, min, max, lazy } = node;
    if (max === 0) {
      // Compiled all the same, so that a fault in it is reported.
      this.emit(body, next);
      return next;
    }
    const single = singleByte(body);
    if (single) {
      const op = lazy ? Op.LazyByteRepeat : Op.ByteRepeat;
      return this.add(op, next, this.testOf(single), min, Math.min(max, UNBOUNDED), this.firstTest(next));
    }
    if (max > 1) return this.loop(node, next);
    const once = this.emit(body, next);
    return min === 1 ? once : this.alternation(lazy ? [next, once] : [once, next]);
  }

  private loop({ body, min, max, lazy }: NodeOf<'repeat'>, next: number): number {
    const { code } = this;
    const isCounted = min > 1 || max < Infinity;
    const radix = isCounted ? (max < Infinity ? max : min) + 1 : 1;
    if ((this.counts *= radix) > UNBOUNDED) fail('The counts in the pattern are too large together.');
    const exit = isCounted ? this.add(Op.CountEnd, next, radix) : next;
    // These instructions jump back to the start of an iteration, which is emitted last. `pending` has the slots to
    // patch.
    const split = this.add(Op.Split, exit, exit, ANY);
    const pending = [split + (lazy ? 1 : 2)];
    const afterMin = (pc: number): number => {
      if (min < 2) return pc;
      pending.push(code.length + 2);
      return this.add(Op.IfFewer, pc, MATCH_PC, radix, min);
    };
    const loopBack = afterMin(max < Infinity ? this.add(Op.IfFewer, exit, split, radix, max) : split);
    // As in PCRE, an iteration that matches the empty string is the last one.
    let iteration =
      max === Infinity && !consumesByte(body)
        ? this.add(Op.IterationStart, this.emit(body, this.add(Op.IterationEnd, loopBack, afterMin(exit))))
        : this.emit(body, loopBack);
    if (isCounted) iteration = this.add(Op.CountUp, iteration, radix);
    for (const slot of pending) code[slot] = iteration;
    code[split + 3] = this.firstTest(lazy ? exit : iteration);
    this.counts /= radix;
    const entry = min > 0 ? iteration : split;
    return isCounted ? this.add(Op.CountStart, entry, radix) : entry;
  }

  private alternation(entries: readonly number[]): number {
    return entries.reduceRight((rest, entry, index) =>
      this.add(index === 0 ? Op.Split : Op.Alternative, rest, entry, this.firstTest(entry)),
    );
  }

  /** A test that the next byte must pass for the instruction to succeed, or ANY if none is known. */
  private firstTest(pc: number): number {
    const { code } = this;
    const op = code[pc];
    if (op === Op.Save) return this.firstTest(code[pc + 1] ?? MATCH_PC);
    const consumesOne = op === Op.Byte || ((op === Op.ByteRepeat || op === Op.LazyByteRepeat) && code[pc + 3] !== 0);
    return consumesOne ? (code[pc + 2] ?? ANY) : ANY;
  }

  private testOf({ set, literal }: NodeOf<'set'>): number {
    if (literal !== undefined) return literal;
    if (set === ANY_BYTE) return ANY;
    const sets = (this.sets ??= new Map<ByteSet, number>());
    const test = sets.get(set) ?? this.addSet(set);
    sets.set(set, test);
    return test;
  }

  private addSet(set: ByteSet): number {
    const test = ~this.code.length;
    for (let start = 0; start < 256; start += 32) {
      let bits = 0;
      for (let bit = 0; bit < 32; bit++) bits |= (set[start + bit] ?? 0) << bit;
      this.code.push(bits);
    }
    return test;
  }

  private add(op: Op, next: number, ...operands: number[]): number {
    const index = this.code.push(op, next) - 2;
    for (const operand of operands) this.code.push(operand);
    return index;
  }
}

/** The node's one byte set, if that is all it is. Unwraps groups such as `(?:a)`. */
function singleByte(node: Node): NodeOf<'set'> | undefined {
  if (node.type === 'set') return node;
  const only = (node.type === 'alternation' || node.type === 'sequence') && node.items.length === 1 && node.items[0];
  return only ? singleByte(only) : undefined;
}
