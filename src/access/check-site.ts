import type { SiteSettings } from '../config/settings.js';
import { isPlainHttp } from '../config/schema/values.js';
import { checkRules } from './check-rules.js';
import { checkTree } from '../apache/htaccess/check.js';
import type { Finding, TreeServices } from '../apache/contract.js';
import type { ServerConfig } from '../apache/server/config.js';
import { mountsOf, serverOf } from './tree-settings.js';

/** The errors and warnings for a site whose settings have loaded. It reads the site's folders. */
export function checkSite(site: SiteSettings, services: TreeServices): Finding[] {
  const server = serverOf(site, services);
  const trees = mountsOf(site, server, services).flatMap(({ tree }) => tree ?? []);
  const { file, line } = site.place;
  const urlFindings = [...urlWarnings(site)].map((text): Finding => ({ severity: 'warning', file, line, text }));
  return [
    ...urlFindings,
    ...checkRules(site),
    ...(server ? findingsOf(server) : []),
    ...trees.flatMap((tree) => checkTree(tree, services)),
  ];
}

const findingsOf = ({ file, errors, warnings }: ServerConfig): Finding[] => [
  ...errors.map((line): Finding => ({ severity: 'error', file, ...line })),
  ...warnings.map((line): Finding => ({ severity: 'warning', file, ...line })),
];

function* urlWarnings({ url, aliases, cas }: SiteSettings): Generator<string> {
  for (const { origin } of [url, ...aliases].filter(isPlainHttp)) {
    yield `${origin} is plain http, so anyone on the way can take its session cookies.`;
  }
  if (cas && !cas.endpoints.login && /\/login\/?$/.test(cas.url.pathname)) {
    yield 'cas.url ends in /login, so people would be sent to /login/login. Give the address without it.';
  }
}
