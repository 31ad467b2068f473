import { fail } from '../fault.js';
import { fixedLength, isAnchored, takesByte } from './analyse.js';
import { ANY_BYTE, type ByteSet } from './bytes.js';
import type { Node, Syntax } from './parse.js';
import { ANCHORS, ANY, DONE, Op, REGISTERS_PER_GROUP, UNBOUNDED, type Program } from './program.js';

type Of<Type extends Node['type']> = Extract<Node, { type: Type }>;

export function compilePattern({ root, captures, refersBack }: Syntax): Program {
  const compiler = new Compiler(refersBack);
  const entry = compiler.emit(root, DONE);
  const anchored = isAnchored(root, !refersBack);
  const first = anchored ? ANY : compiler.firstByteOf(root, entry);
  return { code: new Int32Array(compiler.code), entry, captures, refersBack, anchored, first };
}

/** Emits each node after what follows it, so that a step's successor is known. The code's size is linear in the source. */
class Compiler {
  readonly code: number[] = [Op.Done, DONE];
  private sets: Map<ByteSet, number> | undefined;
  /** The product of the radixes of the counted repeats around the node. */
  private counts = 1;

  constructor(private readonly refersBack: boolean) {}

  emit(node: Node, next: number): number {
    switch (node.type) {
      case 'set':
        return this.add(Op.Byte, next, this.testOf(node));
      case 'anchor':
        return this.add(Op.Anchor, next, ANCHORS.indexOf(node.anchor));
      case 'sequence':
        return node.items.reduceRight((rest, item) => this.emit(item, rest), next);
      case 'choice':
        return this.choice(node.items.map((item) => this.emit(item, next)));
      case 'capture': {
        const register = node.index * REGISTERS_PER_GROUP;
        const close = this.refersBack ? this.add(Op.Close, next, register) : this.add(Op.Save, next, register + 1);
        return this.add(Op.Save, this.emit(node.body, close), register + (this.refersBack ? 2 : 0));
      }
      case 'again':
        return this.add(Op.BackReference, next, node.index * REGISTERS_PER_GROUP, Number(node.ignoreCase));
      case 'atomic':
        // The search automaton ignores atomicity, and goes on from the body's end.
        return this.add(Op.Atomic, next, this.emit(node.body, this.add(Op.Done, next)));
      case 'look':
        return this.add(node.negated ? Op.LookNot : Op.Look, next, this.lookBody(node));
      case 'repeat':
        return this.repeat(node, next);
    }
  }

  firstByteOf(root: Node, entry: number): number {
    const known = this.firstTest(entry);
    if (known !== ANY) return known;
    const first = new Uint8Array(256);
    return takesByte(root, first) ? this.addSet(first) : ANY;
  }

  private lookBody({ body, behind }: Of<'look'>): number {
    if (!behind) return this.emit(body, DONE);
    const branches = body.type === 'choice' ? body.items : [body];
    return this.choice(
      branches.map((item) => this.add(Op.StepBack, this.emit(item, DONE), Math.min(fixedLength(item), UNBOUNDED))),
    );
  }

  private repeat(node: Of<'repeat'>, next: number): number {
    const { body, min, max, lazy } = node;
    if (max === 0) {
      // Compiled all the same, so that a fault in it is reported.
      this.emit(body, next);
      return next;
    }
    const single = singleByte(body);
    if (single) {
      const op = lazy ? Op.LazyRun : Op.Run;
      return this.add(op, next, this.testOf(single), min, Math.min(max, UNBOUNDED), this.firstTest(next));
    }
    if (max > 1) return this.loop(node, next);
    const once = this.emit(body, next);
    return min === 1 ? once : this.choice(lazy ? [next, once] : [once, next]);
  }

  private loop({ body, min, max, lazy }: Of<'repeat'>, next: number): number {
    const { code } = this;
    const isCounted = min > 1 || max < Infinity;
    const radix = isCounted ? (max < Infinity ? max : min) + 1 : 1;
    if ((this.counts *= radix) > UNBOUNDED) fail('The counts in the pattern are too large together.');
    const exit = isCounted ? this.add(Op.CountEnd, next, radix) : next;
    // These steps lead back to the start of a round, which is emitted last. `pending` has the places to write it to.
    const fork = this.add(Op.Fork, exit, exit, ANY);
    const pending = [fork + (lazy ? 1 : 2)];
    const afterMin = (step: number): number => {
      if (min < 2) return step;
      pending.push(code.length + 2);
      return this.add(Op.IfFewer, step, DONE, radix, min);
    };
    const again = afterMin(max < Infinity ? this.add(Op.IfFewer, exit, fork, radix, max) : fork);
    // As in PCRE, a round that matches nothing is the last one.
    let round =
      max === Infinity && !takesByte(body)
        ? this.add(Op.RoundStart, this.emit(body, this.add(Op.RoundEnd, again, afterMin(exit))))
        : this.emit(body, again);
    if (isCounted) round = this.add(Op.CountUp, round, radix);
    for (const place of pending) code[place] = round;
    code[fork + 3] = this.firstTest(lazy ? exit : round);
    this.counts /= radix;
    const entry = min > 0 ? round : fork;
    return isCounted ? this.add(Op.CountStart, entry, radix) : entry;
  }

  private choice(entries: readonly number[]): number {
    return entries.reduceRight((rest, entry, index) =>
      this.add(index === 0 ? Op.Fork : Op.Alternative, rest, entry, this.firstTest(entry)),
    );
  }

  /** A test that the next byte must pass for the step to succeed, or ANY if none is known. */
  private firstTest(step: number): number {
    const { code } = this;
    const op = code[step];
    if (op === Op.Save) return this.firstTest(code[step + 1] ?? DONE);
    const takesOne = op === Op.Byte || ((op === Op.Run || op === Op.LazyRun) && code[step + 3] !== 0);
    return takesOne ? (code[step + 2] ?? ANY) : ANY;
  }

  private testOf({ set, literal }: Of<'set'>): number {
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

/** Sees through `(?:a)`. */
function singleByte(node: Node): Of<'set'> | undefined {
  if (node.type === 'set') return node;
  const only = (node.type === 'choice' || node.type === 'sequence') && node.items.length === 1 && node.items[0];
  return only ? singleByte(only) : undefined;
}
