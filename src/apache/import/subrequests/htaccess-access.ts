import type { Source } from '../../../text/source.js';
import { allowedBy, deniesAll } from '../access/allowed.js';
import { all, any, keyOf, not, surely, unknown, type Formula } from '../access/formula.js';
import { DECIDING, mergeSections, type Access, type Walk } from '../access/merge.js';
import { namedMethods, ownLines, readAccess } from '../access/read-access.js';
import { holds } from '../paths/shape.js';
import { named, withNested, type Directive } from '../read/directive.js';
import { OTHER_METHOD } from '../rules.js';
import { conditionConstraint, constraintOf, type Scope } from '../scope.js';

/** An .htaccess file's own access lines, or those of a section in it. */
interface Block {
  readonly walk: Walk;
  readonly scope: Scope;
  /** An `<If>` around it that holds for a request and its subrequests alike. */
  readonly condition?: Source;
  readonly access: Access;
}

const MAX_DOUBTS = 6;
const NOT_COPIED = 'a rule cannot hold this line of an .htaccess file';
/** The variables that differ between a request and its subrequest. */
const ABOUT_THE_URL = /_URI|FILENAME|PATH_INFO|QUERY|METHOD|SUBREQ|STATUS|CONTENT_TYPE|HANDLER|REDIRECT_/i;

function blocksOf(lines: readonly Directive[], outer: Omit<Block, 'access'>): Block[] {
  const own = ownLines(lines);
  const inFiles = named(own, '<files', '<filesmatch').flatMap((section) => {
    const walk = outer.walk === 'if' ? 'if' : 'files';
    return blocksOf(section.children, { ...outer, walk, scope: [...outer.scope, constraintOf(section)] });
  });
  const inIfs = named(own, '<if', '<elseif', '<else').flatMap((section) => {
    const text = section.args.join(' ');
    const isAlike = section.name === '<if' && !ABOUT_THE_URL.test(text) && !/env/i.test(text);
    const within = isAlike ? { condition: section.source } : { scope: [...outer.scope, conditionConstraint(section)] };
    return blocksOf(section.children, { ...outer, walk: 'if', ...within });
  });
  const access = readAccess(lines);
  return [...(DECIDING.some((key) => key in access) ? [{ ...outer, access }] : []), ...inFiles, ...inIfs];
}

function admittedUnder(blocks: readonly Block[], method: string): Formula {
  const access = mergeSections(blocks);
  const [source] = access.requires?.because ?? [];
  // casgate takes CAS for granted. Under another AuthType, each Require line is a test of its own that no rule can make.
  const authType = source && { name: 'authtype', args: access.authType?.args ?? ['CAS'], children: [], source };
  const inGroups = (_: readonly string[], line: Source): Formula => unknown(line, NOT_COPIED);
  // The gateway tests these files' addresses against the address that it sees itself.
  return allowedBy({ ...access, authType }, { method, knowsAddress: true, inGroups });
}

/** Whom the .htaccess files of a folder and of those above it admit, as they are now. */
export class HtaccessAccess {
  static readonly NONE = new HtaccessAccess([], []);
  /** By method and blocks. A folder's many files mostly have the same ones. */
  readonly #known = new Map<string, Formula>();

  private constructor(
    private readonly blocks: readonly Block[],
    private readonly lines: readonly Directive[],
    /** A file on the way that cannot be read. */
    private readonly broken?: Source,
  ) {}

  /** With the file of a folder further down, whose lines are absent if it cannot be read. */
  with(lines: readonly Directive[] | undefined, source: Source): HtaccessAccess {
    const broken = new HtaccessAccess(this.blocks, this.lines, source);
    if (!lines) return broken;
    try {
      const blocks = [...this.blocks, ...blocksOf(lines, { walk: 'directory', scope: [] })];
      return new HtaccessAccess(blocks, [...this.lines, ...withNested(lines)], this.broken);
    } catch {
      return broken;
    }
  }

  /** Those who are sure to get in at a URL path, with GET or else with every method. */
  sureAt(path: string, withEveryMethod: boolean): Formula {
    return surely(all(...(withEveryMethod ? this.#methods : ['GET']).map((method) => this.#atLeast(path, method))));
  }

  /** Whether all who get in at `path`, or without one anywhere in this folder, get in at the target too. */
  implies(path: string | undefined, other: HtaccessAccess, target: string, keepsMethod: boolean): boolean {
    return [...new Set([...this.#methods, ...other.#methods])].every((method) => {
      const here = this.#admitted(path, method, 'most');
      const there = other.#atLeast(target, keepsMethod ? method : 'GET');
      return there === true || there === here || keyOf(all(here, there)) === keyOf(here);
    });
  }

  get #methods(): string[] {
    return [OTHER_METHOD, ...namedMethods(this.lines)];
  }

  #under(blocks: readonly Block[], method: string): Formula {
    const key = `${method} ${blocks.map((block) => this.blocks.indexOf(block)).join()}`;
    const formula = this.#known.get(key) ?? admittedUnder(blocks, method);
    this.#known.set(key, formula);
    return formula;
  }

  #atLeast(path: string, method: string): Formula {
    const formula = this.#admitted(path, method, 'least');
    // One `Require env` or `Require expr` line may then hold for a request, and not for its subrequest.
    const testsUrl = this.lines.some(
      ({ name, args }) =>
        /^(setenvif|require)/.test(name) &&
        ABOUT_THE_URL.test(name === 'require' && args[0] === 'method' ? '' : args.join(' ')),
    );
    return testsUrl ? surely(formula) : formula;
  }

  #admitted(path: string | undefined, method: string, bound: 'least' | 'most'): Formula {
    if (this.broken) return unknown(this.broken, NOT_COPIED);
    const applies = ({ scope }: Block, key: 'sure' | 'possible'): boolean =>
      scope.every((match) => (path === undefined ? key === 'possible' : holds(match[key], path)));
    const canWiden = (block: Block): boolean =>
      applies(block, 'sure') || block.access.hostLines !== undefined || !deniesAll(block.access, [method]);
    const possible = this.blocks.filter(
      (block) => applies(block, 'possible') && (bound === 'least' || canWiden(block)),
    );
    const doubtful = possible.filter((block) => block.condition ?? !applies(block, 'sure'));
    if (doubtful.length > MAX_DOUBTS) return bound === 'most';

    const under = (blocks: readonly Block[], [next, ...rest]: readonly Block[]): Formula => {
      if (!next) return this.#under(blocks, method);
      const without = blocks.filter((block) => block !== next);
      const [inside, outside] = [under(blocks, rest), under(without, rest)];
      if (!next.condition || !applies(next, 'sure')) return (bound === 'least' ? all : any)(inside, outside);
      const holding = unknown(next.condition, NOT_COPIED);
      return keyOf(inside) === keyOf(outside) ? inside : any(all(holding, inside), all(not(holding), outside));
    };
    return under(possible, doubtful);
  }
}
