// Replaces the lines that casgate cannot carry out, so that no URL is more open than it was under Apache.
import { isIgnored, type Context } from './context.js';
import { ACCESS, CHANGES_RESPONSE, MAPS_TO_UNKNOWN_FILES, MAPS_URLS } from './directive-kinds.js';
import { withoutSecrets } from './notes.js';
import { directive, named, quote, type Directive } from './read/directive.js';

/** Why each line cannot be carried out. */
export type Problems = ReadonlyMap<Directive, string>;

const escapeRegex = (text: string): string => text.replace(/[^\w/-]/g, '\\$&');

/** A pattern for the URLs that a line outside all sections can affect. Nothing for all of them. */
function urlsOf({ name, args }: Directive): string | undefined {
  const [first = '', , flags = ''] = args;
  const path = /^redirect/.test(name) && args.length > 1 && /^\w+$/.test(first) ? (args[1] ?? '') : first;
  if (/^(ldap)?userdir$/.test(name)) return '^/~';
  if (name.startsWith('virtualscriptalias')) return '^/cgi-bin/';
  if (name === 'rewriterule')
    return path.startsWith('!') ? undefined : `${/\b(nc|nocase)\b/i.test(flags) ? '(?i)' : ''}${path}`;
  if (/^((script|wsgiscript)?alias|proxypass|redirect)match$|^luamaphandler$/.test(name)) return path;
  if (!path.startsWith('/')) return undefined;
  if (name === 'jkmount') return `^${escapeRegex(path.replace(/[*?|].*/, ''))}`;
  const hasPrefix = /^((script|wsgiscript)?alias|proxypass|redirect(temp|permanent)?|scgimount|serverpath)$/.test(name);
  return hasPrefix ? `^${escapeRegex(path)}${path.endsWith('/') ? '' : '(/|$)'}` : undefined;
}

function denial(line: Directive, why: string, isInSection: boolean): Directive[] {
  const { name, args, source, text } = line;
  const word = /^<?(\w*)/.exec(source.text)?.[1] ?? '';
  const unsupported = directive(source, `Unsupported ${quote(`${word}: ${withoutSecrets(why)}`.slice(0, 1000))}`);
  const inSection = (tag: string, pattern: string): Directive =>
    directive(source, `<${tag} ${quote(pattern)}>`, [{ ...unsupported, source: { file: source.file, text } }]);
  if (/^add(handler|type|outputfilter)$/.test(name) && args.length > 1) {
    const extensions = args.slice(1).map((extension) => escapeRegex(extension.replace(/^\./, '')));
    return [inSection('FilesMatch', `(?i)\\.(${extensions.join('|')})(\\.|$)`)];
  }
  const urls = isInSection ? undefined : urlsOf(line);
  if (urls === undefined) return [unsupported];
  if (name !== 'rewriterule') return [inSection('LocationMatch', urls)];
  // An earlier rule may lead other URLs to this one, and the rules around it count on its place.
  const chains = /\b(c|chain)\b/i.test(args[2] ?? '') ? ',C' : '';
  return [directive(source, `RewriteRule ${quote(urls)} - [F${chains}]`), inSection('LocationMatch', urls)];
}

/** mod_rewrite's conditions belong to the rule that follows them. */
function withWholeRules(lines: readonly Directive[], problems: Problems): Map<Directive, string | undefined> {
  const found = new Map<Directive, string | undefined>();
  let conditions: Directive[] = [];
  for (const line of lines) {
    if (line.name === 'rewritecond') conditions.push(line);
    const unit = line.name === 'rewriterule' ? [...conditions, line] : [line];
    const why = unit.map((each) => problems.get(each)).find(Boolean);
    if (why) for (const each of unit) found.set(each, each.name === 'rewritecond' ? undefined : why);
    if (line.name === 'rewriterule') conditions = [];
  }
  return found;
}

/** `parents` are the names of the sections around the lines. */
export function replaceUnsupported(
  lines: readonly Directive[],
  problems: Problems,
  context: Context,
  parents: readonly string[] = [],
): Directive[] {
  const { notes, options } = context;
  const found = withWholeRules(lines, problems);
  return lines.flatMap((line): Directive[] => {
    const { name, args, source } = line;
    if (!found.has(line)) {
      const within = name === '<mainserver' ? parents : [...parents, name];
      return [{ ...line, children: replaceUnsupported(line.children, problems, context, within) }];
    }
    const why = found.get(line);
    if (why === undefined) return [];
    const mayIgnore =
      !ACCESS.test(name) && !MAPS_URLS.test(name) && !(options.upstream && MAPS_TO_UNKNOWN_FILES.test(name));
    if (mayIgnore && isIgnored(name, options)) return [];
    const mayLeaveOut = !line.isInDoubt && /^(requestheader|sslverifyclient\s+"?optional)/i.test(line.text);
    if (CHANGES_RESPONSE.test(name) || mayLeaveOut) {
      notes.add('left-out', source, why);
      // A visitor must not be able to send a header that Apache set.
      const header =
        name === 'requestheader' && !/^(edit|append|merge)/i.test(args[0] ?? '') && /^[\w-]+/.exec(args[1] ?? '')?.[0];
      return header && line.text !== `RequestHeader unset ${header}`
        ? [directive(source, `RequestHeader unset ${header}`)]
        : [];
    }
    const isAlternative =
      name === 'require' &&
      args[0]?.toLowerCase() !== 'not' &&
      !parents.some((parent) => /^<require(all|none)$/.test(parent)) &&
      named(lines, 'require').some((other) => !found.has(other) && other.text !== 'Require all denied');
    notes.add(isAlternative ? 'narrowed' : 'closed', source, why);
    return isAlternative ? [directive(source, 'Require all denied')] : denial(line, why, parents.length > 0);
  });
}
