import { METHODS } from '../../http/node-http.js';
import type { Denial } from './denials.js';
import type { Context } from './context.js';
import type { Host } from './hosts.js';
import { regexMatch } from './paths/regex.js';
import { ANYTHING, concat, exactly, matchesAny, literal, type MatchBounds } from './paths/path-pattern.js';
import { isOn, named, withUndecided, type Directive } from './read/directive.js';
import { IN_ANY_FOLDER, regexOf, type Constraint } from './scope.js';
import type { Section } from './sections.js';

interface Rewrite {
  readonly rule: Directive;
  /** Those that must hold for the rule to apply. Ones joined by `[OR]` prove nothing alone, and are left out. */
  readonly conditions: readonly Directive[];
}

const WHOLE_PATH = /^\^?(\/\??)?\(\.\*\)\$?$/;

const hasFlag = ({ args }: Directive, names: RegExp): boolean =>
  (args[2] ?? '')
    .replace(/^\[|\]$/g, '')
    .split(',')
    .some((flag) => names.test(flag.trim()));
const ignoresCase = (line: Directive): boolean => hasFlag(line, /^(NC|nocase)$/i);

function rewritesIn(lines: readonly Directive[]): Rewrite[] {
  const rewrites: Rewrite[] = [];
  let pending: Directive[] = [];
  for (const line of named(lines, 'rewritecond', 'rewriterule')) {
    if (line.name === 'rewritecond') {
      pending.push(line);
    } else {
      const isOr = (condition?: Directive): boolean => condition !== undefined && hasFlag(condition, /^(OR|ornext)$/i);
      rewrites.push({ rule: line, conditions: pending.filter((each, at, list) => !isOr(each) && !isOr(list[at - 1])) });
      pending = [];
    }
  }
  return rewrites;
}

/** Why the rule can be left out without allowing more requests, or `undefined` if it cannot. */
function whyHarmless(
  { rule, conditions }: Rewrite,
  section: Section,
  host: Host,
  { options }: Context,
): string | undefined {
  const [pattern = '', target = ''] = rule.args;
  const responds = hasFlag(rule, /^(F|forbidden|G|gone|P|proxy|(R|redirect|H|handler|T|type)(=.*)?)$/i);
  if (target === '-' && !responds) return 'it changes no address and refuses nobody';
  if (hasFlag(rule, /^(F|forbidden|G|gone|(R|redirect)=[^3]\d\d)$/i)) return undefined;

  const [, origin = '', path] = /^(.*?)(%\{REQUEST_URI\}|\/?\$1)$/.exec(target) ?? [];
  const keepsPath = path?.startsWith('%') ?? false;
  const isSamePage = keepsPath || (path !== undefined && section.walk === 'server' && WHOLE_PATH.test(pattern));
  if (isSamePage && origin.replace(/%\{(HTTP_HOST|SERVER_NAME)\}/, host.url.host) === host.url.origin) {
    return "it leads to the same page at the site's own address";
  }
  const hasCondition = (variable: RegExp, value: RegExp): boolean =>
    conditions.some(({ args }) => variable.test(args[0] ?? '') && value.test(args[1] ?? ''));
  if (/^wss?:/.test(target) && hasCondition(/^%\{HTTP:Upgrade\}$/i, /^[=^]?websocket/i))
    return 'casgate passes WebSockets to the upstream';
  if (section.walk === 'directory' && !options.upstream && hasCondition(/^%\{(REQUEST|SCRIPT)_FILENAME\}$/, /^!-f$/)) {
    return 'it is for missing files only. Set "fallback", or move it to an .htaccess file';
  }
  return undefined;
}

/** What a condition's or rule's pattern matches, without its `!`. */
function matchOf(line: Directive, text: string): MatchBounds | undefined {
  const pattern = text.replace(/^!/, '');
  if (pattern.startsWith('=') && !ignoresCase(line)) return exactly([literal(pattern.slice(1))]);
  return /^[-<>=]/.test(pattern) ? undefined : regexMatch(pattern, { ignoreCase: ignoresCase(line) });
}

function requestsMatching({ rule, conditions }: Rewrite, section: Section): Pick<Denial, 'scope' | 'methods'> {
  const [pattern = ''] = rule.args;
  const scope: Constraint[] = [...section.scope];
  const { possible } = pattern.startsWith('!')
    ? exactly([[ANYTHING]])
    : regexMatch(pattern, { ignoreCase: ignoresCase(rule) });
  if (section.walk === 'server') scope.push({ on: 'url', sure: [], possible });
  if (section.opening.name === '<directory' && regexOf(section.opening) === undefined) {
    // The pattern sees the path below this folder, or below any other that inherits the rule.
    scope.push({ on: 'file', sure: [], possible: possible.map((relative) => concat(IN_ANY_FOLDER, relative)) });
  }

  let methods: string[] | undefined;
  for (const condition of conditions) {
    const [variable, text = ''] = condition.args;
    const match = matchOf(condition, text);
    const isNegated = text.startsWith('!');
    if (match && variable === '%{REQUEST_URI}' && !isNegated) scope.push({ on: 'url', ...match });
    if (match && variable === '%{REQUEST_METHOD}') {
      methods = (methods ?? METHODS).filter((method) =>
        isNegated ? !matchesAny(match.sure, method) : matchesAny(match.possible, method),
      );
    }
  }
  return { scope, methods };
}

/** The YAML cannot rewrite, so every request that a `RewriteRule` might have refused or sent elsewhere is denied. */
export function rewriteDenials(sections: readonly Section[], host: Host, context: Context): Denial[] {
  const possible = withUndecided(host.directives);
  const undecided = possible.filter((line) => !host.directives.includes(line));
  const mayBeOn = isOn(host.directives, 'rewriteengine') || undecided.some((line) => isOn([line], 'rewriteengine'));
  const inherits = named(possible, 'rewriteoptions').some(({ args }) => args.some((word) => /^inherit/i.test(word)));
  const mainRules = new Set(host.own.length > 0 && !inherits ? host.main : []);
  return sections.flatMap((section) => {
    const isOff = section.walk === 'server' && !mayBeOn;
    for (const { source } of named(section.lines, 'rewritecond', 'rewriteengine', 'rewriteoptions')) {
      context.notes.add('left-out', source, 'see the RewriteRule that it goes with');
    }
    return rewritesIn(section.lines).flatMap((rewrite): Denial[] => {
      const { source } = rewrite.rule;
      const harmless =
        isOff || mainRules.has(rewrite.rule)
          ? 'Apache does not apply it here'
          : whyHarmless(rewrite, section, host, context);
      if (harmless) context.notes.add('left-out', source, harmless);
      const why = 'the YAML cannot rewrite, so all that the rule may match is closed. An .htaccess file can';
      const rewrites =
        rewrite.rule.args[1] !== '-' && !hasFlag(rewrite.rule, /^(F|forbidden|G|gone|(R|redirect)(=.*)?)$/i);
      return harmless ? [] : [{ source, why, rewrites, ...requestsMatching(rewrite, section) }];
    });
  });
}
