import { METHODS } from '../../http/node-http.js';
import type { Source } from '../../text/source.js';
import { ACCESS_DIRECTIVES, methodNamed } from './access/read-access.js';
import { isIgnored, type Context } from './context.js';
import { LEFT_OUT, MAPS_URLS, NOT_NEEDED, HOST_LEVEL } from './directive-kinds.js';
import type { Host } from './hosts.js';
import { regexMatch } from './paths/regex.js';
import { hasWildcard } from './paths/wildcard.js';
import type { Directive } from './read/directive.js';
import type { Constraint, Scope } from './scope.js';
import type { Section } from './sections.js';

/** Requests that are denied to everyone, whatever else applies to them. */
export interface Denial {
  readonly source: Source;
  readonly scope: Scope;
  readonly methods?: readonly string[];
  /** The text of the note. Absent where Apache denied these requests too, so that the line needs none. */
  readonly why?: string;
  /** Apache may respond to them with another file. */
  readonly rewrites?: boolean;
}

type LineDenial = Partial<Omit<Denial, 'source'>>;

export const RUNS_IN_APACHE = 'casgate runs no scripts or handlers. To keep Apache behind it for them, use --upstream';

const PLAIN_HANDLERS = /^(none|default-handler|type-map)$/i;
const SCRIPT_TYPES = /x-httpd-|php/i;
const PLAIN_FILTERS = /^(deflate|brotli_compress|buffer|rate_limit|proxy-html)$/i;
/** These mean something else inside a section, or have a scope there that a mount cannot have. */
const MAPPING_DIRECTIVES =
  /^((script|wsgiscript)?alias(match)?$|redirect|jkmount$|proxypassmatch|documentroot|accessfilename)/;

const OUTSIDE_SECTIONS = 'casgate follows this line only outside sections and with a plain path. Write it so';

const isOff = ({ args: [value = ''] }: Directive): boolean => value.toLowerCase() === 'off';
const urlsMatching = (regex: string): Constraint => ({ on: 'url', ...regexMatch(regex) });

const everyMethodBut = (allowed: readonly string[]): string[] =>
  METHODS.filter((method) => method !== 'HEAD' && !allowed.includes(method));

/** mod_mime looks at every extension of a name, in any case. */
const withExtensions = (extensions: readonly string[]): Constraint => {
  const names = extensions.map((extension) => extension.replace(/^\./, '').replace(/[^\w\x80-\uffff]/g, '\\$&'));
  return { on: 'file', ...regexMatch(`\\.(${names.join('|')})(\\.[^/]*)?$`, { ignoreCase: true }) };
};

/** The files that the line hands to a program, so that their source must not be sent. */
function handledFiles({ name, args: [first = '', ...extensions] }: Directive): Scope | undefined {
  if (name.endsWith('handler') && PLAIN_HANDLERS.test(first)) return undefined;
  if (name.endsWith('type') && !SCRIPT_TYPES.test(first)) return undefined;
  if (name.endsWith('filter') && first.split(';').every((filter) => PLAIN_FILTERS.test(filter))) return undefined;
  return name.startsWith('add') ? [withExtensions(extensions)] : [];
}

/** Lines that refuse requests by themselves, and that a rule can stand in for. */
const DENYING_DIRECTIVES: Readonly<Record<string, (args: readonly string[], host: Host) => LineDenial | undefined>> = {
  sslrequiressl: (_, { usesTls }) => (usesTls ? undefined : {}),
  traceenable: ([value = '']) => (value.toLowerCase() === 'off' ? { methods: ['TRACE'] } : undefined),
  allowmethods: (args) => (args[0] === 'reset' ? undefined : { methods: everyMethodBut(args.map(methodNamed)) }),
};

const isNotNeeded = ({ name }: Directive): boolean => NOT_NEEDED.test(name) && !MAPS_URLS.test(name);

function isLeftOut({ name, args: [first = ''], children }: Directive): boolean {
  if (name === 'sslverifyclient') return first.toLowerCase() !== 'require';
  if (MAPS_URLS.test(name)) return false;
  if (name.startsWith('<if')) return children.every((child) => isNotNeeded(child) || isLeftOut(child));
  return LEFT_OUT.test(name);
}

/** What a line denies, if anything. Adds a note for a line that is left out. */
function denialOf(line: Directive, section: Section, host: Host, { notes, options }: Context): LineDenial | undefined {
  const { name, args, source } = line;
  const leaveOut = (
    why = options.upstream ? 'it can stay in the Apache behind casgate' : 'the YAML has no such setting',
  ): undefined => void notes.add('left-out', source, why);

  if (Object.hasOwn(DENYING_DIRECTIVES, name)) return DENYING_DIRECTIVES[name]?.(args, host);
  if (/^(set|add)(handler|outputfilter)$|^(add|force)type$/.test(name)) {
    // A handler in a <Location> also responds in place of a proxied app.
    const isForFiles = section.walk !== 'location' && section.walk !== 'proxy';
    const scope = isForFiles && options.upstream ? undefined : handledFiles(line);
    return scope ? { scope, why: isForFiles ? RUNS_IN_APACHE : "casgate has none of Apache's handlers" } : leaveOut();
  }
  if (name === 'options' && args.some((word) => /^\+?(Indexes|All)$/i.test(word)) && !options.upstream) {
    notes.add('narrowed', source, 'folders are not listed, as Apache hid some names. "listing: true" lists them');
  }
  if (
    section.walk !== 'server' &&
    (MAPPING_DIRECTIVES.test(name) || (name === 'proxypass' && !proxiedPrefix(section)))
  ) {
    if (name.startsWith('redirect')) return { why: 'only an .htaccess file can redirect' };
    return { why: OUTSIDE_SECTIONS, rewrites: true };
  }
  if (MAPS_URLS.test(name) && !isOff(line) && (options.upstream !== undefined || !isIgnored(name, options))) {
    const scope: Scope = name === 'ldapuserdir' ? [urlsMatching('^/~.')] : [];
    const why = 'casgate cannot tell which files this maps URLs to. Give those an Alias in its place';
    return { scope, why, rewrites: true };
  }
  if (name === 'fallbackresource') {
    if (!options.upstream || args[0]?.toLowerCase() === 'disabled') return leaveOut('"fallback" does this for a root');
    return { why: 'Apache would answer with a file that no rule has judged. Move the line to an .htaccess file' };
  }
  if (ACCESS_DIRECTIVES.includes(name) || HOST_LEVEL.test(name)) return undefined;
  if (isNotNeeded(line)) return void notes.add('not-needed', source, 'casgate has no use for it');
  if (isLeftOut(line)) return leaveOut();
  if ((name === 'dav' || MAPS_URLS.test(name)) && isOff(line)) return leaveOut();
  if (!isIgnored(name, options)) {
    const why = 'casgate cannot tell whom this refuses or which files it serves. If neither, name it in --ignore';
    return { why, scope: name === 'luamaphandler' ? [urlsMatching(args[0] ?? '')] : [] };
  }
  if (name === 'dav' && options.upstream) {
    return {
      methods: ['COPY', 'MOVE'],
      why: 'a COPY or a MOVE of a folder would take its restricted subfolders along',
    };
  }
  return leaveOut('ignored, as you asked');
}

/** The path of a `<Location>` that a `ProxyPass` inside it can make a mount of. */
export function proxiedPrefix({ opening }: Section): string | undefined {
  const path = opening.name === '<location' && opening.args.length === 1 ? opening.args[0] : undefined;
  return path !== undefined && !hasWildcard(path) ? path : undefined;
}

export const readDenials = (sections: readonly Section[], host: Host, context: Context): Denial[] =>
  sections.flatMap((section) =>
    section.lines.flatMap((line) => {
      const found = denialOf(line, section, host, context);
      return found ? [{ ...found, source: line.source, scope: [...section.scope, ...(found.scope ?? [])] }] : [];
    }),
  );
