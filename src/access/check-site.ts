import type { SiteSettings } from '../config/settings.js';
import { isPlainHttp } from '../config/schema/values.js';
import { checkRules } from './check-rules.js';
import { checkTree } from '../apache/htaccess/check.js';
import type { Finding, TreeServices } from '../apache/contract.js';
import { deniesRequests, isImported } from '../apache/server/check.js';
import type { ServerConfig } from '../apache/server/config.js';
import { mountsOf, serverOf } from './tree-settings.js';

/** The errors and warnings for a site whose settings have loaded. It reads the site's folders. */
export function checkSite(site: SiteSettings, services: TreeServices): Finding[] {
  const server = serverOf(site, services);
  const trees = mountsOf(site, server, services).flatMap(({ tree }) => tree ?? []);
  const { file, line } = site.place;
  // The import's notes have said the rest, and what they leave out was the same under Apache.
  const isQuiet = site.directives !== undefined && isImported(site.directives);
  const urlFindings = [...urlWarnings(site, isQuiet)].map((text): Finding => ({
    severity: 'warning',
    file,
    line,
    text,
  }));
  return [
    ...urlFindings,
    ...checkRules(site),
    ...(server ? findingsOf(server, isQuiet) : []),
    ...trees.flatMap((tree) => checkTree(tree, services)),
  ];
}

const findingsOf = ({ file, errors, warnings }: ServerConfig, isQuiet: boolean): Finding[] => [
  ...errors.map((line): Finding => ({ severity: 'error', file, ...line })),
  ...warnings
    .filter((line) => !isQuiet || deniesRequests(line))
    .map((line): Finding => ({ severity: 'warning', file, ...line })),
];

function* urlWarnings({ url, aliases, cas }: SiteSettings, isQuiet: boolean): Generator<string> {
  for (const { origin } of isQuiet ? [] : [url, ...aliases].filter(isPlainHttp)) {
    yield `${origin} is plain http, so anyone on the way can take its session cookies.`;
  }
  if (cas && !cas.endpoints.login && /\/login\/?$/.test(cas.url.pathname)) {
    yield 'cas.url ends in /login, so people would be sent to /login/login. Give the address without it.';
  }
}
