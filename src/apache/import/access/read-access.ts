import { METHODS } from '../../../http/node-http.js';
import { lastOf, named, reject, withNested, type Directive } from '../read/directive.js';
import type { AccessConfig, LimitedDirective, Requirement } from './merge.js';

const CONTAINERS = ['<requireall', '<requireany', '<requirenone'];
const ACCESS_COMPAT_DIRECTIVES = ['order', 'allow', 'deny', 'satisfy'];
const SINGLE_LINE_KEYS = {
  authType: 'authtype',
  groupFile: 'authgroupfile',
  renew: 'casrenew',
  gateway: 'casgateway',
  overrides: 'allowoverride',
  indexLine: 'directoryindex',
} as const;

export const ACCESS_DIRECTIVES = [
  ...CONTAINERS,
  ...ACCESS_COMPAT_DIRECTIVES,
  ...Object.values(SINGLE_LINE_KEYS),
  ...['require', 'authmerging', 'options', 'proxypreservehost', '<limit', '<limitexcept'],
];

/** To Apache, HEAD is a kind of GET. */
export const methodNamed = (word: string): string => (word === 'HEAD' ? 'GET' : word);

/** Every method that one of the lines names. */
export function namedMethods(directives: readonly Directive[]): string[] {
  const words = named(withNested(directives), '<limit', '<limitexcept', 'require').flatMap(({ args }) => args);
  return [...new Set(words.map(methodNamed))].filter((word) => METHODS.includes(word));
}

/** The lines, with each `<Limit>` replaced by what it holds. */
function unwrapLimits(
  directives: readonly Directive[],
  appliesTo: LimitedDirective['appliesTo'] = () => true,
): LimitedDirective[] {
  return directives.flatMap((directive) => {
    if (!directive.name.startsWith('<limit')) return [{ directive, appliesTo }];
    const methods = directive.args.map(methodNamed);
    const isListed = directive.name === '<limit';
    return unwrapLimits(directive.children, (method) => appliesTo(method) && methods.includes(method) === isListed);
  });
}

/** A section's lines. Any but the access lines hold for every method, even inside `<Limit>` or `<RequireAll>`. */
export const ownLines = (directives: readonly Directive[]): Directive[] =>
  limitedLines(unwrapLimits(directives)).map(({ directive }) => directive);

const limitedLines = (lines: readonly LimitedDirective[]): LimitedDirective[] =>
  lines.flatMap((line) =>
    CONTAINERS.includes(line.directive.name)
      ? limitedLines(unwrapLimits(line.directive.children, line.appliesTo))
      : [line],
  );

function requirementsIn(lines: readonly LimitedDirective[]): Requirement[] {
  return lines.flatMap((line): Requirement[] => {
    const { name, children, source } = line.directive;
    if (!CONTAINERS.includes(name)) return name === 'require' ? [line] : [];
    const parts = requirementsIn(unwrapLimits(children, line.appliesTo));
    if (parts.length === 0) reject(source, 'the section holds no Require line.');
    return [{ join: name === '<requireall' ? 'all' : 'any', negated: name === '<requirenone', parts }];
  });
}

function readRequires(section: readonly Directive[]): AccessConfig['requires'] {
  const parts = requirementsIn(unwrapLimits(section));
  const lines = ownLines(section);
  const merging = lastOf(lines, 'authmerging');
  const first = named(lines, 'require')[0] ?? merging;
  const word = merging?.args[0]?.toLowerCase();
  return (
    first && {
      requirement: parts.length > 0 ? { join: 'any', parts } : undefined,
      merging: word === 'and' ? 'all' : word === 'or' ? 'any' : undefined,
      sources: [first.source],
    }
  );
}

function followsLinks(lines: readonly Directive[]): boolean | undefined {
  let follows: boolean | undefined;
  for (const { args } of named(lines, 'options')) {
    if (!/^[+-]/.test(args[0] ?? '')) follows = false;
    for (const word of args) if (/^([+-]?FollowSymLinks|All)$/i.test(word)) follows = !word.startsWith('-');
    if (args.some((word) => /^\+?SymLinksIfOwnerMatch$/i.test(word))) follows = false;
  }
  return follows;
}

function multiViews(lines: readonly Directive[]): AccessConfig['multiViews'] {
  let found: AccessConfig['multiViews'];
  for (const line of named(lines, 'options')) {
    if (!/^[+-]/.test(line.args[0] ?? '')) found = false;
    for (const word of line.args) if (/^[+-]?MultiViews$/i.test(word)) found = !word.startsWith('-') && line;
  }
  return found;
}

export function readAccess(section: readonly Directive[]): AccessConfig {
  const lines = ownLines(section);
  const accessCompatLines = limitedLines(unwrapLimits(section)).filter(({ directive }) =>
    ACCESS_COMPAT_DIRECTIVES.includes(directive.name),
  );
  const index = named(lines, 'directoryindex').flatMap(({ args }) => args);
  const preserves = lastOf(lines, 'proxypreservehost');
  const access: AccessConfig = {
    ...Object.fromEntries(Object.entries(SINGLE_LINE_KEYS).map(([key, name]) => [key, lastOf(lines, name)])),
    requires: readRequires(section),
    accessCompatLines: accessCompatLines.length > 0 ? accessCompatLines : undefined,
    index: index.length > 0 ? index.filter((name) => name.toLowerCase() !== 'disabled') : undefined,
    overrideList: lastOf(lines, 'allowoverridelist'),
    multiViews: multiViews(lines),
    followsLinks: followsLinks(lines),
    preservesHost: preserves && preserves.args[0]?.toLowerCase() === 'on',
  };
  return Object.fromEntries(Object.entries(access).filter(([, value]) => value !== undefined));
}
