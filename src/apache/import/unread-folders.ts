import type { Source } from '../../text/source.js';
import { isIgnored, type Context } from './context.js';
import type { Host } from './hosts.js';
import { ANYTHING, atOrBelow, EVERY_PATH, literal, ONE_IN_SEGMENT, type PathPattern } from './paths/path-pattern.js';
import { named, withUndecided, type Directive } from './read/directive.js';

/** URL paths that a module maps to files which no root or mount stands for. */
export interface UnreadFolder {
  readonly source: Source;
  readonly patterns: readonly PathPattern[];
  readonly why: string;
}

/** A module's line that may be in force. `isSure` is false inside an `<IfModule>` that could not be resolved. */
type Line = Directive & { readonly isSure: boolean };

const EVERY_USER = [...literal('/~'), ONE_IN_SEGMENT, ANYTHING];

const WHY = {
  user: 'casgate does not read the home folders or their .htaccess files. In place of this line, give each an Alias',
  host: 'casgate does not read the folders that this line chooses. In its place, give each host a DocumentRoot',
  script: 'casgate does not read the folders that this line chooses. In its place, give each host a ScriptAlias',
  path: 'Apache serves the DocumentRoot again below this path, where casgate does not read it. Make it an Alias',
};

const turnsOff = ({ name, args: [first = ''] }: Directive): boolean =>
  (name === 'userdir' ? /^disabled?$/i : /^none$/i).test(first);

/** The last line that is sure to be in force, and those that may replace it. */
const inForce = (lines: readonly Line[]): Line[] =>
  lines.slice(
    Math.max(
      0,
      lines.findLastIndex(({ isSure }) => isSure),
    ),
  );

/** mod_userdir. A host that has lines of its own does not inherit the lists of names, so no list of disabled users counts. */
function userFolders(lines: readonly Line[]): UnreadFolder[] {
  const isSwitch = ({ args }: Line): boolean => /^(en|dis)abled?$/i.test(args[0] ?? '');
  const enabling = lines.filter((line) => isSwitch(line) && !turnsOff(line));
  // A virtual host's file alone may enable a folder that the main file names.
  const line = lines.findLast((each) => !isSwitch(each)) ?? enabling.at(-1);
  const switches = inForce(lines.filter((each) => isSwitch(each) && each.args.length === 1));
  const isOff = switches[0]?.isSure && switches.every(turnsOff);
  const users = enabling.flatMap(({ args }) => args.slice(1));
  const patterns = isOff ? users.flatMap((user) => atOrBelow(`/~${user}`)) : [EVERY_USER];
  return line && patterns.length > 0 ? [{ source: line.source, patterns, why: WHY.user }] : [];
}

/** What mod_userdir, mod_vhost_alias and `ServerPath` take, in that order, of the paths that no alias has taken. */
export function unreadFolders({ directives }: Host, { options, notes }: Context): UnreadFolder[] {
  const possible = withUndecided(directives);
  const linesOf = (...names: string[]): Line[] =>
    named(possible, ...names)
      .filter(({ name }) => options.upstream !== undefined || !isIgnored(name, options))
      .map((line) => ({ ...line, isSure: directives.includes(line) }));
  const virtual = (name: string, patterns: readonly PathPattern[], why: string): UnreadFolder[] =>
    inForce(linesOf(name, `${name}ip`))
      .filter((line) => !turnsOff(line))
      .map(({ source }) => ({ source, patterns, why }));

  for (const line of possible.filter(({ name }) => /^(userdir|virtual\w+|serverpath)$/.test(name))) {
    const mustStay = options.upstream !== undefined && turnsOff(line);
    const why = mustStay ? 'the Apache behind casgate must keep this line' : 'the YAML has no such setting';
    notes.add('left-out', line.source, why);
  }
  return [
    ...userFolders(linesOf('userdir')),
    ...virtual('virtualscriptalias', atOrBelow('/cgi-bin/'), WHY.script),
    ...virtual('virtualdocumentroot', [EVERY_PATH], WHY.host),
    ...linesOf('serverpath').map(({ source, args: [path = '/'] }) => ({
      source,
      patterns: atOrBelow(path),
      why: WHY.path,
    })),
  ];
}
