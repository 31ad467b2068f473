// A PCRE engine for the patterns in Apache directives. It charges its steps to a budget, and takes linear time unless
// the pattern has back-references.
import { holdsStrayByte, keepStrayBytes, toStrayBytes } from '../../http/latin1-path.js';
import { EngineError, type Budget } from '../errors.js';
import { requiredText } from './analyse.js';
import { earliestStart } from './automaton.js';
import { fromBytes, toBytes } from './bytes.js';
import { compilePattern } from './compile.js';
import { Matcher, NO_MATCH, OUT_OF_STEPS } from './matcher.js';
import { parsePattern } from './parse.js';
import { REGISTERS_PER_GROUP, type Program } from './program.js';
import { LONG_SUBJECT, longSubject } from './subject.js';

/** The whole match, then its groups. */
export type Captures = readonly string[];

/** The memory that a pattern takes besides its code, in bytes. */
const PATTERN_BYTES = 504;

/** A PCRE pattern, matched as Apache does: on bytes, with ASCII case folding. */
export class Pattern {
  /** Absent if no group has a name. */
  readonly groupNames: ReadonlyMap<string, number> | undefined;
  private readonly program: Program;
  private readonly required: string;
  /** The source as a file in Latin-1 holds it, where that differs. */
  private readonly latin1Source: string | undefined;

  constructor(
    source: string,
    private readonly ignoreCase = false,
  ) {
    const latin1Source = toStrayBytes(source);
    this.latin1Source = latin1Source === source ? undefined : latin1Source;
    const syntax = parsePattern(toBytes(source), ignoreCase);
    this.program = compilePattern(syntax);
    this.groupNames = syntax.names.size > 0 ? syntax.names : undefined;
    this.required = this.program.anchored ? '' : requiredText(syntax.root);
  }

  get hasGroups(): boolean {
    return this.program.captures > 0;
  }

  /** Its size in memory. Matching retains nothing. */
  get bytes(): number {
    const names = this.groupNames ? 200 + this.groupNames.size * 100 : 0;
    return PATTERN_BYTES + names + this.program.code.byteLength + 2 * (this.latin1Source?.length ?? 0);
  }

  /** The file's encoding is not known here, so a subject that is not UTF-8 is also tried against the Latin-1 form. */
  match(text: string, budget: Budget): Captures | undefined {
    const captures = this.matchAsUtf8(text, budget);
    if (captures || this.latin1Source === undefined) return captures;
    budget.spend(text.length >> 3);
    if (!holdsStrayByte(text)) return undefined;
    budget.spend(300 + this.latin1Source.length * 100);
    return compileIfValid(this.latin1Source, this.ignoreCase)?.matchAsUtf8(text, budget);
  }

  private matchAsUtf8(text: string, budget: Budget): Captures | undefined {
    if (text.length < LONG_SUBJECT) {
      const bytes = toBytes(text);
      budget.spend(bytes === text ? text.length >> 3 : 50 + bytes.length);
      return this.capture(bytes, text, budget);
    }
    const subject = longSubject(text, budget);
    if (!subject.mayContain(this.required, budget)) return undefined;
    const { bytes, results } = subject;
    budget.spend(20);
    if (!results.has(this)) results.set(this, this.capture(bytes, text, budget));
    return results.get(this);
  }

  /** Takes and returns byte strings, as header values are. */
  replace(subject: string, template: string, everywhere: boolean, budget: Budget): string {
    const pieces: string[] = [];
    let rest = subject;
    do {
      const registers = this.search(rest, budget);
      if (!registers) break;
      const [start = 0, end = 0] = registers;
      pieces.push(rest.slice(0, start), fillCaptures(template, groupsOf(rest, registers, budget), budget));
      rest = rest.slice(end);
      if (end === 0) break;
    } while (everywhere && rest);
    return budget.join([...pieces, rest], String);
  }

  private capture(bytes: string, text: string, budget: Budget): Captures | undefined {
    const registers = this.search(bytes, budget);
    const groups = registers && groupsOf(bytes, registers, budget);
    if (!groups || bytes === text) return groups;
    const decode = holdsStrayByte(text) ? keepStrayBytes : fromBytes;
    return groups.map((group) => {
      budget.spend(50 + group.length);
      return decode(group);
    });
  }

  /**
   * Plain backtracking is fastest for most subjects. If it runs out of steps, the DFA rules the subject out, or the
   * memoising matcher finds the match in linear time.
   */
  private search(subject: string, budget: Budget): readonly number[] | undefined {
    const { program } = this;
    let allowed = Math.min(budget.left, 2000 + program.code.length * 16);
    let matcher = new Matcher(program, subject, allowed, false);
    let end = matcher.search(0);
    budget.spend(allowed - matcher.left);
    if (end === OUT_OF_STEPS) {
      const start = earliestStart(program, subject, budget);
      if (start === undefined) return undefined;
      allowed = budget.left;
      matcher = new Matcher(program, subject, allowed, !program.hasBackReferences);
      end = matcher.search(start);
      // Throws if the matcher is out of steps.
      budget.spend(allowed - matcher.left);
    }
    return end === NO_MATCH ? undefined : matcher.registers;
  }
}

/** A range such as `[ÿ-á]` is in order only as UTF-8, so its file cannot be in Latin-1. */
function compileIfValid(source: string, ignoreCase: boolean): Pattern | undefined {
  try {
    return new Pattern(source, ignoreCase);
  } catch (error) {
    if (error instanceof EngineError) return undefined;
    throw error;
  }
}

function groupsOf(subject: string, registers: readonly number[], budget: Budget): string[] {
  budget.spend(registers.length);
  const groups: string[] = [];
  for (let index = 0; index < registers.length; index += REGISTERS_PER_GROUP) {
    const start = registers[index] ?? -1;
    groups.push(start < 0 ? '' : subject.slice(start, registers[index + 1]));
  }
  return groups;
}

/** Substitutes `$0` to `$9`. A backslash escapes the next character. */
export function fillCaptures(template: string, captures: Captures, budget: Budget): string {
  const pieces = template.split(/(\$\d|\\.)/s);
  budget.spend(pieces.length * 10 + (template.length >> 2));
  return budget.join(pieces, (piece) => {
    if (/^\$\d$/.test(piece)) return captures[Number(piece[1])] ?? '';
    return /^\\.$/s.test(piece) ? piece.slice(1) : piece;
  });
}

/** A shell wildcard as APR reads it. */
export function wildcard(glob: string, { ignoreCase = false, crossesSlash = true } = {}): Pattern {
  const any = crossesSlash ? '.' : '[^/]';
  const quote = (text: string): string => text.replace(/[^\w\x80-\uffff]/g, '\\$&');
  const source = glob.replace(/\*+|\[([!^]?)(\]?[^\]]{0,255})\]|\\?[^]/g, (token, negated?: string, set?: string) => {
    if (token.startsWith('*')) return `${any}*`;
    if (token === '?') return any;
    if (set) return `[${negated ? '^' : ''}${set.replace(/\\(.)|[[\]]/g, (all, one?: string) => quote(one ?? all))}]`;
    return quote(token.replace(/^\\(?=.)/, ''));
  });
  return new Pattern(`^${source}$`, ignoreCase);
}
