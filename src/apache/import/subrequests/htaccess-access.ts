import type { Source } from '../../../text/source.js';
import { allowedBy, deniesAll } from '../access/allowed.js';
import { all, any, keyOf, not, withUnknownsFalse, unknown, type Formula } from '../access/formula.js';
import { AUTH_KEYS, mergeSections, type AccessConfig, type Walk } from '../access/merge.js';
import { namedMethods, ownLines, readAccess } from '../access/read-access.js';
import { matchesAny } from '../paths/path-pattern.js';
import { named, withNested, type Directive } from '../read/directive.js';
import { OTHER_METHOD } from '../rules.js';
import { conditionConstraint, constraintOf, type Scope } from '../scope.js';

/** An .htaccess file's own access lines, or those of a section in it. */
interface Block {
  readonly walk: Walk;
  readonly scope: Scope;
  /** An `<If>` around it that holds for a request and its subrequests alike. */
  readonly condition?: Source;
  readonly access: AccessConfig;
}

const MAX_UNCERTAIN_SECTIONS = 6;
const NOT_COPIED = 'a rule cannot hold this line of an .htaccess file';
/** The variables that differ between a request and its subrequest. */
const URL_DEPENDENT = /_URI|FILENAME|PATH_INFO|QUERY|METHOD|SUBREQ|STATUS|CONTENT_TYPE|HANDLER|REDIRECT_/i;

function blocksOf(lines: readonly Directive[], outer: Omit<Block, 'access'>): Block[] {
  const own = ownLines(lines);
  const inFiles = named(own, '<files', '<filesmatch').flatMap((section) => {
    const walk = outer.walk === 'if' ? 'if' : 'files';
    return blocksOf(section.children, { ...outer, walk, scope: [...outer.scope, constraintOf(section)] });
  });
  const inIfs = named(own, '<if', '<elseif', '<else').flatMap((section) => {
    const text = section.args.join(' ');
    const isSameInSubrequest = section.name === '<if' && !URL_DEPENDENT.test(text) && !/env/i.test(text);
    const within = isSameInSubrequest
      ? { condition: section.source }
      : { scope: [...outer.scope, conditionConstraint(section)] };
    return blocksOf(section.children, { ...outer, walk: 'if', ...within });
  });
  const access = readAccess(lines);
  return [...(AUTH_KEYS.some((key) => key in access) ? [{ ...outer, access }] : []), ...inFiles, ...inIfs];
}

function allowedUnder(blocks: readonly Block[], method: string): Formula {
  const access = mergeSections(blocks);
  const [source] = access.requires?.sources ?? [];
  // casgate's default AuthType is CAS. Under another, each Require line is a test of its own that no rule can make.
  const authType = source && { name: 'authtype', args: access.authType?.args ?? ['CAS'], children: [], source };
  const inGroups = (_: readonly string[], line: Source): Formula => unknown(line, NOT_COPIED);
  // The gateway tests these files' addresses against the address that it sees itself.
  return allowedBy({ ...access, authType }, { method, knowsAddress: true, inGroups });
}

/** Whom the .htaccess files of a folder and of those above it allow, at the time of the import. */
export class HtaccessAccess {
  static readonly NONE = new HtaccessAccess([], []);
  /** Formulas by method and blocks, since most files in a folder have the same blocks. */
  readonly #cache = new Map<string, Formula>();

  private constructor(
    private readonly blocks: readonly Block[],
    private readonly lines: readonly Directive[],
    /** A file on the way that cannot be read. */
    private readonly unreadable?: Source,
  ) {}

  /** Adds the file of a folder further down. `lines` is `undefined` if it cannot be read. */
  with(lines: readonly Directive[] | undefined, source: Source): HtaccessAccess {
    const unreadable = new HtaccessAccess(this.blocks, this.lines, source);
    if (!lines) return unreadable;
    try {
      const blocks = [...this.blocks, ...blocksOf(lines, { walk: 'directory', scope: [] })];
      return new HtaccessAccess(blocks, [...this.lines, ...withNested(lines)], this.unreadable);
    } catch {
      return unreadable;
    }
  }

  /** Those who are surely allowed at a URL path, with GET or else with every method. */
  surelyAllowedAt(path: string, withEveryMethod: boolean): Formula {
    return withUnknownsFalse(
      all(...(withEveryMethod ? this.#methods : ['GET']).map((method) => this.#lowerBound(path, method))),
    );
  }

  /** Whether all who are allowed at `path` (without one, anywhere in this folder) are allowed at the target too. */
  implies(path: string | undefined, other: HtaccessAccess, target: string, keepsMethod: boolean): boolean {
    return [...new Set([...this.#methods, ...other.#methods])].every((method) => {
      const here = this.#allowed(path, method, 'upper');
      const there = other.#lowerBound(target, keepsMethod ? method : 'GET');
      return there === true || there === here || keyOf(all(here, there)) === keyOf(here);
    });
  }

  get #methods(): string[] {
    return [OTHER_METHOD, ...namedMethods(this.lines)];
  }

  #allowedUnder(blocks: readonly Block[], method: string): Formula {
    const key = `${method} ${blocks.map((block) => this.blocks.indexOf(block)).join()}`;
    const formula = this.#cache.get(key) ?? allowedUnder(blocks, method);
    this.#cache.set(key, formula);
    return formula;
  }

  #lowerBound(path: string, method: string): Formula {
    const formula = this.#allowed(path, method, 'lower');
    // One `Require env` or `Require expr` line may then hold for a request, and not for its subrequest.
    const testsUrl = this.lines.some(
      ({ name, args }) =>
        /^(setenvif|require)/.test(name) &&
        URL_DEPENDENT.test(name === 'require' && args[0] === 'method' ? '' : args.join(' ')),
    );
    return testsUrl ? withUnknownsFalse(formula) : formula;
  }

  #allowed(path: string | undefined, method: string, bound: 'lower' | 'upper'): Formula {
    if (this.unreadable) return unknown(this.unreadable, NOT_COPIED);
    const applies = ({ scope }: Block, key: 'sure' | 'possible'): boolean =>
      scope.every((match) => (path === undefined ? key === 'possible' : matchesAny(match[key], path)));
    const canWiden = (block: Block): boolean =>
      applies(block, 'sure') || block.access.accessCompatLines !== undefined || !deniesAll(block.access, [method]);
    const possible = this.blocks.filter(
      (block) => applies(block, 'possible') && (bound === 'lower' || canWiden(block)),
    );
    const uncertain = possible.filter((block) => block.condition ?? !applies(block, 'sure'));
    if (uncertain.length > MAX_UNCERTAIN_SECTIONS) return bound === 'upper';

    const under = (blocks: readonly Block[], [next, ...rest]: readonly Block[]): Formula => {
      if (!next) return this.#allowedUnder(blocks, method);
      const without = blocks.filter((block) => block !== next);
      const [inside, outside] = [under(blocks, rest), under(without, rest)];
      if (!next.condition || !applies(next, 'sure')) return (bound === 'lower' ? all : any)(inside, outside);
      const holding = unknown(next.condition, NOT_COPIED);
      return keyOf(inside) === keyOf(outside) ? inside : any(all(holding, inside), all(not(holding), outside));
    };
    return under(possible, uncertain);
  }
}
