// Copies a host's request handling into the text of `directives`.
import { isAbsolute, resolve } from 'node:path';
import { lookup } from 'mime-types';
import { deniesRequests, problemsOf } from '../server/check.js';
import type { Line } from '../syntax/outline.js';
import { isIgnored, type Context } from './context.js';
import * as kinds from './directive-kinds.js';
import { writeDirectives } from './directives-text.js';
import { COMPRESSION, handlerOf, isPhpAction, isSecondApp, OPTIONAL_FILTERS } from './handlers.js';
import type { Host } from './hosts.js';
import { directive, named, quote, withNested, type Directive } from './read/directive.js';
import { replaceUnsupported } from './unsupported.js';

/** What decides how a host's lines are copied. */
export interface HostFacts {
  /** Those of the files that it serves. */
  readonly extensions: ReadonlySet<string>;
  readonly hasLdap: boolean;
  /** Whether casgate would see the visitor's address that Apache saw. */
  readonly knowsAddress: boolean;
  /** Lines of the importer's own, to go last. */
  readonly added: readonly Directive[];
}

/** A replaced line may leave its section invalid, but never this many times over. */
const MAX_ROUNDS = 50;
const WORKAROUND =
  /^(nokeepalive|(downgrade|force-response)-1\.0|redirect-carefully|ssl-\w+-shutdown|gzip-only-text\/html)(=1)?$/;
const TESTS_ADDRESS =
  /^(require\s+(\W?not\W?\s+)?\W?(ip|host|local|forward-dns)\b|(allow|deny)\s(?!\s*from(\s+(all|env=\S+))+$))|remote_(addr|host)|(?<![\w/.-])-R\b/i;
/** Access rules can test what these set. */
const FEEDS_RULES = /^((un)?setenv|browsermatch|requestheader)/;
const NAMES_FILE = /^(documentroot|auth(user|group)file|sslproxy(ca|machine)certificate(file|path))$/;
const MAP_TYPES = /^(txt|rnd|int):/i;
const IN_APACHE = 'only Apache can run this. To keep Apache behind casgate for it, import with --upstream';
const UNKNOWN = 'casgate does not know it. If it refuses nobody and maps no URL to a file, name it in --ignore';
const UNKNOWN_FILES = 'casgate cannot tell which files this maps URLs to. Give those an Alias in its place';

const isOff = ({ args }: Directive): boolean => args.length === 1 && /^(off|none|disabled?)$/i.test(args[0] ?? '');

/** The engine takes no path that is relative to `ServerRoot`. */
function withAbsolutePath(line: Directive, serverRoot: string): Directive {
  const { name, args, source, text } = line;
  const isAlias = /^(script)?alias(match)?$/.test(name) && args.length === 2;
  const at = NAMES_FILE.test(name) ? 0 : isAlias || name === 'rewritemap' ? 1 : -1;
  const [, type = '', path] = (name === 'rewritemap' ? /^(txt:|rnd:)(.+)/i : /^()(.+)/).exec(args[at] ?? '') ?? [];
  if (path === undefined || isAbsolute(path)) return line;
  const absolute = `${type}${resolve(serverRoot, path)}${path.endsWith('/') ? '/' : ''}`;
  return directive(source, [text.slice(0, name.length), ...args.with(at, absolute).map(quote)].join(' '));
}

class Copier {
  readonly problems = new Map<Directive, string>();
  readonly #lostMaps: readonly Directive[];
  readonly #usesBasic: boolean;

  constructor(
    host: Host,
    private readonly facts: HostFacts,
    private readonly context: Context,
  ) {
    const lines = withNested(host.directives);
    this.#lostMaps = named(lines, 'rewritemap').filter(({ args }) => !MAP_TYPES.test(args[1] ?? ''));
    this.#usesBasic = named(lines, 'authtype').some(({ args }) => /^basic$/i.test(args[0] ?? ''));
  }

  copy(lines: readonly Directive[]): Directive[] {
    return lines.flatMap((line) => {
      if (this.#isNeedless(line)) return [];
      const children = this.copy(line.children);
      if (line.name.startsWith('<') && children.length === 0 && !/^<(if|else)/.test(line.name)) {
        if (kinds.MAPS_URLS.test(line.name) || line.name.startsWith('<limit')) return [];
      }
      const copied = withAbsolutePath({ ...line, children }, this.context.config.serverRoot);
      const variable = /\$\{([^}:]+)\}/.exec(line.text)?.[1];
      if (variable) this.context.notes.add('left-out', line.source, `give its value with --define ${variable}=VALUE`);
      const why = this.#problemOf(line, lines);
      if (why) this.problems.set(copied, why);
      return why ? [copied] : this.#adapted(copied);
    });
  }

  #hasFiles({ args }: Directive): boolean {
    return args.slice(1).some((word) => this.facts.extensions.has(word.replace(/^\./, '').toLowerCase()));
  }

  #isNeedless(line: Directive): boolean {
    const { name, args, source } = line;
    const [first = ''] = args;
    const isOfApache = kinds.RUNS_IN_APACHE.test(name) || kinds.MAPS_TO_UNKNOWN_FILES.test(name);
    if (kinds.NOT_NEEDED.test(name) || kinds.SETTINGS.test(name) || isPhpAction(line)) return true;
    if (isOff(line) && (isOfApache || kinds.HAS_NO_EFFECT.test(name) || kinds.SWITCHES.test(name))) return true;
    if (this.context.options.upstream && (kinds.RUNS_IN_APACHE.test(name) || kinds.STAYS_IN_APACHE.test(name)))
      return true;
    if (/^(browsermatch|setenvif)(nocase)?$/.test(name))
      return args.slice(name.startsWith('b') ? 1 : 2).every((word) => WORKAROUND.test(word));
    if (/^(add|set)outputfilter/.test(name) && OPTIONAL_FILTERS.test(first)) {
      const isLost = !COMPRESSION.test(first) && !this.context.options.upstream;
      if (isLost) this.context.notes.add('left-out', source, 'casgate has no filters but compression');
      return true;
    }
    // Debian lists dozens of extensions such as .latin1.
    if (name === 'addcharset') return !args.slice(1).some((word) => lookup(word)) && !this.#hasFiles(line);
    // So it does for languages.
    if (name === 'addlanguage') return !this.#hasFiles(line);
    if (name === 'languagepriority') return !args.some((word) => this.facts.extensions.has(word.toLowerCase()));
    // These are the stock values, and few listings have such a file.
    if (name === 'headername' || name === 'readmename') return /^(HEADER|README)\.html$/.test(first);
    if (name === 'authbasicprovider') return !this.#usesBasic;
    if (name === 'casauthnheader') return /^x[-_]remote[-_]user$/i.test(first);
    if (name === 'casgateway' && !isOff(line)) {
      // The engine would let anonymous visitors past `Require valid-user`.
      const why = 'Apache 2.4 lets no anonymous visitor in by it. To let them in, put the line back';
      this.context.notes.add('narrowed', source, why);
      return true;
    }
    // A map that casgate lacks does no harm until a rule uses it.
    return this.#lostMaps.includes(line);
  }

  #problemOf(line: Directive, siblings: readonly Directive[]): string | undefined {
    const { name, args, text, isInDoubt } = line;
    const { options } = this.context;
    const handler = handlerOf(line);
    const decides = handler ?? [kinds.ACCESS, kinds.MAPS_URLS, FEEDS_RULES].some((kind) => kind.test(name));
    if (isInDoubt && !name.startsWith('<') && decides)
      return "casgate cannot tell whether the <IfModule> or the like around it applies. Import Apache's main file";
    if (!this.facts.knowsAddress && TESTS_ADDRESS.test(text))
      return "casgate would test the proxy's address, not the visitor's";
    if (kinds.MAPS_TO_UNKNOWN_FILES.test(name)) return UNKNOWN_FILES;
    if (name === 'jkmount') return 'casgate has no mod_jk. Write it as ProxyPass to ajp://, or import with --upstream';
    if (kinds.RUNS_IN_APACHE.test(name)) return IN_APACHE;
    if (kinds.HAS_NO_EFFECT.test(name)) return 'casgate does not do this';
    if (name === 'sslverifyclient') return 'casgate asks for no client certificates';
    if (name.startsWith('rewrite') && this.#lostMaps.some((map) => text.includes(`\${${map.args[0]}:`)))
      return 'it uses a RewriteMap of a type other than txt, rnd and int';
    if (options.upstream) return undefined;
    if (handler === 'wsgi' && options.wsgi && isSecondApp(line, this.context))
      return 'one uWSGI runs one app at a URL path. Start another for this one, and write a ProxyPass to its uwsgi:// URL';
    // The engine denies such files by itself, so a line that costs nobody anything needs no note.
    const isStock =
      /^add/.test(name) && /^(type-map|includes|server-parsed)$/i.test(args[0] ?? '') && !this.#hasFiles(line);
    const isClosed = named(siblings, 'require').every(({ text }) => /^require\s+(local|all\s+denied)$/i.test(text));
    const costsNothing = isStock || (name === 'sethandler' && isClosed && named(siblings, 'require').length > 0);
    return handler === 'apache' && !costsNothing && !isIgnored(name, options) ? IN_APACHE : undefined;
  }

  #adapted(line: Directive): Directive[] {
    const { options } = this.context;
    const source = { file: line.source.file, text: line.source.text };
    if (handlerOf(line) !== 'php' || !options.php || options.upstream) return [line];
    // mod_php gave scripts the Authorization header.
    const passAuth = directive(source, 'CGIPassAuth On');
    if (!line.name.startsWith('add')) return [line, passAuth];
    const extensions = line.args.slice(1).map((word) => word.replace(/\W/g, ''));
    const handler = directive(line.source, line.text.replace(/\bfcgid-script\b/i, 'application/x-httpd-php'));
    return [handler, directive(source, `<FilesMatch "\\.(${extensions.join('|')})$">`, [passAuth])];
  }
}

/** A virtual host inherits the main server's rewrite rules only if it asks for them. */
function inheritedLines({ main, directives }: Host): readonly Directive[] {
  const inherits = named(directives, 'rewriteoptions').some(({ text }) => /inherit/i.test(text));
  return inherits ? main : main.filter(({ name }) => name !== 'rewriterule' && name !== 'rewritecond');
}

function reasonFor({ name }: Directive, engineMessage: string): string {
  if (!engineMessage.includes('is not a directive')) return engineMessage.replace(/\.$/, '');
  return kinds.CHANGES_RESPONSE.test(name) || kinds.ACCESS.test(name) ? 'casgate does not do this' : UNKNOWN;
}

/** `check` leaves the warnings about imported lines to the notes. These two lines have notes of their own. */
function noteWarning(line: Directive | undefined, warning: Line, { notes }: Context): void {
  if (!line || line.name === 'unsupported' || line.name === 'casauthnheader') return;
  notes.add(deniesRequests(warning) ? 'closed' : 'left-out', line.source, warning.text.replace(/\.$/, ''));
}

export function copyDirectives(host: Host, facts: HostFacts, context: Context): string {
  const copier = new Copier(host, facts, context);
  const inherited = copier.copy(inheritedLines(host));
  const main =
    inherited.length > 0 ? [directive({ file: context.config.file, text: '' }, '<MainServer>', inherited)] : [];
  let lines = replaceUnsupported([...main, ...copier.copy(host.own), ...facts.added], copier.problems, context);
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const { text, origins } = writeDirectives(lines);
    const { errors, warnings } = problemsOf(text, facts);
    if (errors.length === 0) {
      for (const warning of warnings) noteWarning(origins[warning.line - 1], warning, context);
      return text;
    }
    const problems = new Map<Directive, string>();
    for (const { line, text: message } of errors) {
      const origin = origins[line - 1];
      if (origin && !problems.has(origin)) problems.set(origin, reasonFor(origin, message));
    }
    lines = replaceUnsupported(lines, problems, context);
  }
  context.notes.add('closed', host.source, 'casgate cannot read its lines');
  return 'Unsupported "casgate cannot read this host\'s lines"\n';
}
