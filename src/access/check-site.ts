import type { SiteSettings } from '../config/settings.js';
import { isPlainHttp } from '../config/schema/values.js';
import { checkRules } from './check-rules.js';
import { checkTree } from '../apache/htaccess/check.js';
import type { Finding, TreeServices } from '../apache/contract.js';
import { treeSettings } from './policy.js';

/** The errors and warnings for a site whose settings have loaded. It reads the site's folders. */
export function checkSite(site: SiteSettings, services: TreeServices): Finding[] {
  const trees = site.mounts.flatMap((mount) => treeSettings(site, mount) ?? []);
  const { file, line } = site.place;
  const urlFindings = [...urlWarnings(site)].map((text): Finding => ({ severity: 'warning', file, line, text }));
  return [...urlFindings, ...checkRules(site), ...trees.flatMap((tree) => checkTree(tree, services))];
}

function* urlWarnings({ url, aliases, cas }: SiteSettings): Generator<string> {
  for (const { origin } of [url, ...aliases].filter(isPlainHttp)) {
    yield `${origin} is plain http, so anyone on the way can take its session cookies.`;
  }
  if (cas && !cas.endpoints.login && /\/login\/?$/.test(cas.url.pathname)) {
    yield 'cas.url ends in /login, so people would be sent to /login/login. Give the address without it.';
  }
}
