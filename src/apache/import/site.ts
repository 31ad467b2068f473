import { dirname, isAbsolute } from 'node:path';
import { GroupFiles } from './access/groups.js';
import { namedMethods } from './access/read-access.js';
import { appHeaders } from './app-headers.js';
import { backendSettings, DEFAULT_INDEX } from './backends.js';
import { readDenials } from './denials.js';
import type { Context } from './context.js';
import type { Host } from './hosts.js';
import { keyFilesOf } from './listeners.js';
import { EVERY_PATH, TooComplex } from './paths/path-pattern.js';
import { withNested } from './read/directive.js';
import { rewriteDenials } from './rewrites.js';
import type { RuleInputs } from './route-rules.js';
import { NO_ROOT, readRoutes, type Route } from './routes.js';
import { denied, type Rule } from './rules.js';
import { readSections, type Section } from './sections.js';
import { casSettings, sessionSettings } from './sign-in.js';
import { siteRules } from './site-rules.js';
import { scanTree, type TreeScan } from './scan-tree.js';

export interface Site {
  readonly host: Host;
  /** Every key but `rules`, as it is written in the file. */
  readonly settings: Readonly<Record<string, unknown>>;
  readonly rules: readonly Rule[];
}

export interface SiteOptions {
  /** Why all requests to the site must be denied, if they must. */
  readonly whyDenied: string | undefined;
  /** Whether casgate would see the visitor's address that Apache saw. */
  readonly knowsAddress: boolean;
}

/** `undefined` for a host that has nothing for casgate to serve. */
export function importSite(host: Host, { whyDenied, knowsAddress }: SiteOptions, context: Context): Site | undefined {
  const { config, notes, options } = context;
  const sections = readSections(host);
  const routes = readRoutes(host, sections, context);
  const denials = [...readDenials(sections, host, context), ...rewriteDenials(sections, host, context)];
  if (whyDenied) denials.unshift({ source: host.source, scope: [], why: whyDenied });
  for (const route of routes)
    if (route.kind === 'denied' && route.why !== NO_ROOT) notes.add('closed', route.source, route.why);

  const served = routes.filter((route) => route.kind !== 'denied');
  if (served.length === 0)
    return void notes.add('closed', host.source, 'this host has no folder or app that casgate can serve');
  const scans = new Map<Route, TreeScan>(
    served.flatMap((route) => (route.kind === 'folder' ? [[route, scanTree(route, host, sections, context)]] : [])),
  );
  const htaccess = [...scans.values()].flatMap(({ lines }) => lines);
  const groups = new GroupFiles(withNested(host.directives), config.serverRoot);
  const inputs: RuleInputs = {
    sections,
    methods: namedMethods(host.directives),
    groups,
    knowsAddress,
    serving: { byApache: options.upstream !== undefined, indexNames: indexNames(sections) },
    notes,
  };

  const backends = new Map(
    served.toReversed().map((route) => [route.prefix, backendSettings(route, sections, scans.get(route), context)]),
  );
  const mounts = [...backends].filter(([prefix]) => prefix !== '').reverse();
  const { inHtaccess, ...headers } = appHeaders(host, htaccess, notes);
  const authFileFolders = htaccess.flatMap(([name = '', file = '']) =>
    /^auth(user|group)file$/.test(name) && isAbsolute(file) ? [dirname(file)] : [],
  );
  const htaccessOptions = Object.entries({
    headers: inHtaccess,
    defines: htaccess.some(([name]) => name === '<ifdefine') ? config.defines : [],
    readable: [...new Set(authFileFolders)],
  }).filter(([, values]) => values.length > 0);

  const settings = {
    url: host.url.origin,
    aliases: host.aliases.length > 0 ? host.aliases : undefined,
    tls: keyFilesOf(host, context),
    ...backends.get(''),
    mounts: mounts.length > 0 ? new Map(mounts) : undefined,
    cas: casSettings(host, context),
    session: sessionSettings(host, context),
    ...headers,
    groups: groups.settings,
    htaccess_options: htaccessOptions.length > 0 ? Object.fromEntries(htaccessOptions) : undefined,
  };
  try {
    return { host, settings, rules: siteRules(routes, denials, scans, inputs) };
  } catch (error) {
    if (!(error instanceof TooComplex)) throw error;
    notes.add('closed', host.source, error.message);
    return { host, settings, rules: [{ ...denied(host.source), patterns: [EVERY_PATH] }] };
  }
}

const indexNames = (sections: readonly Section[]): string[] => [
  ...new Set([...DEFAULT_INDEX, ...sections.flatMap(({ access }) => access.index ?? [])]),
];
