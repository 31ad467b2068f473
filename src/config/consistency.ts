import { readFlag } from './schema/values.js';
import type { Report } from './validate.js';
import { isRecord } from '../text/is-record.js';

// These checks span several keys. They read the unvalidated data, so that they run even when it has other errors.
type Data = Record<string, unknown>;

const isOn = (value: unknown): boolean =>
  value !== undefined && (typeof value !== 'string' || readFlag(value) !== false);

export function checkSite(site: Data, report: Report): void {
  const mounts = Object.entries(isRecord(site.mounts) ? site.mounts : {});
  const hasBackend = ['upstream', 'root', 'directives', 'user_dirs'].some((key) => key in site) || mounts.length > 0;
  const hasRedirects = Array.isArray(site.redirects) && site.redirects.length > 0;
  if (!hasBackend && !hasRedirects && !site.admin && !isOn(site.forward_auth) && !isOn(site.token_login)) {
    report([], 'needs "upstream" (an app) or "root" (a folder to serve).');
  }
  if ('wsgi' in site && !('directives' in site))
    report(['wsgi'], 'goes with WSGIScriptAlias in "directives". For a Python app, use "upstream: uwsgi://…".');
  if (isRecord(site.user_dirs) && !('root' in site.user_dirs) && !('directives' in site))
    report(['user_dirs'], 'needs "root", such as /home/*/public_html.');
  checkBackend(site, isOn(site.forward_auth), report);

  const prefixes = new Set<string>();
  for (const [prefix, mount] of mounts) {
    if (!isRecord(mount)) continue;
    const reportMount: Report = (path, sentence) => report(['mounts', prefix, ...path], sentence);
    if (!('upstream' in mount || 'root' in mount)) reportMount([], 'needs "upstream" or "root".');
    if (prefixes.has(prefix.replace(/\/$/, ''))) reportMount([], 'is mounted twice.');
    prefixes.add(prefix.replace(/\/$/, ''));
    checkBackend(mount, false, reportMount);
  }

  if (!site.cas && !site.oauth2) report([], 'has no way to sign in. Set "cas" or "oauth2", here or at the top.');
  if (site.cas && site.oauth2) report([], 'has both "cas" and "oauth2". Set one of them on the site itself.');
  if (isRecord(site.admin)) checkAdmin(site.admin, hasBackend || isOn(site.forward_auth), report);
}

function checkBackend(backend: Data, forwardAuth: boolean, report: Report): void {
  if ('upstream' in backend && 'root' in backend) report([], 'has both "upstream" and "root". Put one in "mounts".');
  if ('htaccess' in backend && !('upstream' in backend) && !forwardAuth && backend.htaccess !== backend.root) {
    report(['htaccess'], 'goes with "upstream". A "root" is its own .htaccess tree.');
  }
  const hasDirectives = 'directives' in backend;
  const servesFiles = 'root' in backend || (hasDirectives && !('upstream' in backend));
  for (const key of servesFiles ? [] : ['index', 'listing', 'fallback', 'php', 'cgi']) {
    if (key in backend) report([key], 'goes with "root".');
  }
  if (
    'upstream_options' in backend &&
    !['upstream', 'directives', 'php', 'cgi', 'user_dirs'].some((key) => key in backend)
  )
    report(['upstream_options'], 'goes with "upstream".');
  const hasServerName = isRecord(backend.upstream_options) && 'server_name' in backend.upstream_options;
  if (hasServerName && !hasDirectives && ![backend.upstream].flat().some((url) => /^https:/i.test(String(url)))) {
    report(['upstream_options', 'server_name'], 'goes with an https upstream. Use https, or remove it.');
  }
}

function checkAdmin(admin: Data, sharesOrigin: boolean, report: Report): void {
  if (sharesOrigin && !isOn(admin.share_origin)) {
    report(
      ['admin'],
      "needs a site of its own, out of reach of this site's scripts. To accept that, set share_origin.",
    );
  }
  if (admin.allow === 'anyone' || admin.allow === 'optional') report(['admin', 'allow'], 'must demand a sign-in.');
}

/** Each host and port may lead to one site only. */
export function checkHosts(sites: readonly unknown[], report: Report): void {
  const owners = new Map<string, number>();
  sites.forEach((site, index) => {
    if (!isRecord(site)) return;
    [site.url, site.aliases].flat().forEach((url, position) => {
      if (typeof url !== 'string' || !URL.canParse(url)) return;
      const { host } = new URL(url);
      const path = ['sites', index, ...(position === 0 ? ['url'] : ['aliases', position - 1])];
      if (owners.has(host)) report(path, `names ${host}, which sites[${owners.get(host)}] has already.`);
      else owners.set(host, index);
    });
  });
}
