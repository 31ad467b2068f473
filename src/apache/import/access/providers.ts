import type { Source } from '../../../text/source.js';
import { regexMatch } from '../paths/regex.js';
import { textOf } from '../paths/path-pattern.js';
import type { Directive } from '../read/directive.js';
import { any, passes, unknown, type Formula } from './formula.js';
import { networkText } from './networks.js';
import { methodNamed } from './read-access.js';

/** What a `Require` provider needs besides its arguments. */
export interface ProviderContext {
  readonly method: string;
  /** False where Apache learns the visitor's address in a way that casgate will not. */
  readonly knowsAddress: boolean;
  readonly inGroups: (names: readonly string[], line: Source) => Formula;
}

/** The formula of one `Require` line, without its `not`. */
export function providerFormula(
  [provider = '', ...words]: readonly string[],
  source: Source,
  context: ProviderContext,
): { formula: Formula; needsUser?: boolean } {
  if (words.some((word) => /%\{|\$\d/.test(word))) return { formula: unknown(source, 'a rule cannot hold a variable') };
  switch (provider) {
    case 'all':
      return { formula: words[0]?.toLowerCase() === 'granted' };
    case 'method':
      return { formula: words.map(methodNamed).includes(context.method) };
    case 'ip':
      return { formula: addresses(words, source, context) };
    case 'local': {
      const own = unknown(source, "only loopback counts as local, and not the server's other addresses");
      return { formula: any(addresses(['127.0.0.0/8', '::1'], source, context), own) };
    }
    case 'valid-user':
      return { formula: true, needsUser: true };
    case 'user':
      return {
        formula: passes({ kind: 'users', values: words.includes('') ? words.slice(0, words.indexOf('')) : words }),
        needsUser: true,
      };
    case 'group':
      return { formula: context.inGroups(words, source), needsUser: true };
    case 'cas-attribute':
      return { formula: attributes(words, source), needsUser: true };
    default:
      return { formula: unknown(source, `a rule cannot test "${provider}"`) };
  }
}

/** The formula of an `Allow from` or `Deny from` line. */
export function hostsFormula({ args, source }: Directive, context: ProviderContext): Formula {
  const words = args.slice(1);
  return words.some((word) => word.toLowerCase() === 'all') || addresses(words, source, context);
}

function addresses(words: readonly string[], source: Source, { knowsAddress }: ProviderContext): Formula {
  if (!knowsAddress) return unknown(source, 'casgate would not see the address that mod_remoteip gave Apache');
  const values = words.flatMap((word) => networkText(word) ?? []);
  const others = values.length < words.length && unknown(source, 'a rule cannot test host names or variables');
  return any(passes({ kind: 'ips', values }), others);
}

/** mod_auth_cas tries every `:` and `~` as the end of the attribute's name. */
function attributes(specs: readonly string[], source: Source): Formula {
  const wanted = new Map<string, string[]>();
  let isExact = true;
  for (const spec of specs) {
    for (const { 0: mark, index } of spec.matchAll(/(?<=.)[:~]/g)) {
      const [name, rest] = [spec.slice(0, index), spec.slice(index + 1)];
      const values = mark === ':' ? [rest] : plainMatches(rest, () => (isExact = false));
      wanted.set(name, [...(wanted.get(name) ?? []), ...values.filter(Boolean)]);
    }
  }
  return any(
    ...[...wanted].map(([name, values]) => passes({ kind: 'attribute', name, values })),
    !isExact && unknown(source, 'a rule compares whole values, and has no patterns'),
  );
}

/** The values that a pattern spells out, such as `staff` and `faculty` in `(staff|faculty)`. */
function plainMatches(regex: string, onOthers: () => void): string[] {
  if (regexMatch(regex).possible.some((pattern) => textOf(pattern) === undefined)) onOthers();
  return regexMatch(`^(?:${regex})$`).sure.flatMap((pattern) => textOf(pattern.filter((atom) => !atom.repeats)) ?? []);
}
