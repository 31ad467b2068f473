import type { ApacheBehind } from './apache-behind.js';
import type { Context } from './context.js';
import { copyDirectives } from './copy.js';
import { handlerOf, noteRunners } from './handlers.js';
import type { Host } from './hosts.js';
import { ldapSettings } from './ldap.js';
import { keyFilesOf } from './listeners.js';
import { directive, lastOf, named, quote, withNested } from './read/directive.js';
import { authFileFolders, homePatterns, servedPaths, type Contents } from './served-folders.js';
import { casHeaders, casSettings, sessionSettings, timeoutOf } from './sign-in.js';

export interface Site {
  readonly host: Host;
  readonly settings: Readonly<Record<string, unknown>>;
}

export interface SiteOptions {
  readonly listeners: readonly (string | number)[] | undefined;
  /** Why all requests to the site must be denied, if they must. */
  readonly whyDenied: string | undefined;
  readonly knowsAddress: boolean;
  readonly upstream: ApacheBehind | undefined;
  readonly scan: (folder: string, accessFiles: readonly string[]) => Contents;
}

const unlessEmpty = <T>(values: readonly T[]): readonly T[] | undefined => (values.length > 0 ? values : undefined);

const withValues = (settings: Record<string, unknown>): Record<string, unknown> | undefined =>
  Object.values(settings).some((value) => value !== undefined) ? settings : undefined;

export function importSite(host: Host, site: SiteOptions, context: Context): Site {
  const { config, notes, options } = context;
  const { upstream, whyDenied } = site;
  const lines = withNested(host.directives);
  const accessFiles = lastOf(lines, 'accessfilename')?.args ?? ['.htaccess'];
  const contents = servedPaths(lines, config.serverRoot).map((folder) => site.scan(folder, accessFiles));
  const readsHtaccess = named(lines, 'allowoverride', 'allowoverridelist').some(
    ({ args }) => !/^none$/i.test(args[0] ?? ''),
  );
  const htaccess = readsHtaccess ? contents.flatMap((each) => each.htaccess) : [];
  const all = [...lines, ...htaccess];

  const source = { file: host.source.file, text: host.source.text };
  const added = [...(whyDenied ? [`Unsupported ${quote(whyDenied)}`] : []), ...(upstream?.lines ?? [])].map((text) =>
    directive(source, text),
  );
  if (whyDenied) notes.add('closed', host.source, whyDenied);
  if (!upstream) noteRunners(all, context);
  const runner = (kind: 'php' | 'cgi' | 'wsgi'): string | undefined =>
    upstream || (kind === 'wsgi' && !lines.some((line) => handlerOf(line) === kind)) ? undefined : options[kind];

  const ldap = ldapSettings(lines, htaccess, context);
  const headers = casHeaders(lines, htaccess, context);
  const extensions = new Set(contents.flatMap((each) => [...each.extensions]));
  const facts = { extensions, hasLdap: ldap !== undefined, knowsAddress: site.knowsAddress, added };
  const settings = {
    url: host.url.origin,
    aliases: unlessEmpty(host.aliases),
    listeners: site.listeners,
    tls: keyFilesOf(host, context),
    cas: casSettings(host, context),
    session: sessionSettings(host, context),
    cas_headers: headers.settings,
    // With no AuthGroupFile, Apache knows no groups, and casgate would take them from the attributes.
    groups: named(all, 'require').some(({ args }) => args[0] === 'group') ? { attributes: [] } : undefined,
    ldap,
    charset: 'none',
    compress:
      lines.some(({ text }) => /^(add|set)outputfilter.*\b(deflate|brotli_compress)\b/i.test(text)) || undefined,
    upstream: upstream?.url,
    upstream_options: withValues({ timeout: timeoutOf(host.directives), ca_file: upstream?.certificate }),
    php: runner('php'),
    cgi: runner('cgi'),
    wsgi: runner('wsgi'),
    htaccess_options: withValues({
      headers: unlessEmpty(headers.names),
      defines: readsHtaccess ? unlessEmpty(config.defines) : undefined,
      readable: unlessEmpty(authFileFolders(htaccess, homePatterns(lines))),
    }),
    rules: [{ path: '/**', allow: 'anyone' }],
    directives: copyDirectives(host, facts, context),
  };
  return { host, settings };
}
