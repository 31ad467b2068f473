import type { TreeServices, TreeSettings } from '../apache/contract.js';
import type { ServerConfig } from '../apache/server/config.js';
import { parseServer } from '../apache/server/parse-server.js';
import type { MountSettings, SiteSettings } from '../config/settings.js';
import { foldHeaderName, identityHeaderTest } from '../identity/headers.js';

export interface MountWithTree {
  readonly settings: MountSettings;
  readonly tree: TreeSettings | undefined;
}

const servesByDirectives = ({ directives }: SiteSettings, { prefix, upstream, htaccess }: MountSettings): boolean =>
  directives !== undefined && prefix === '' && !upstream && htaccess === undefined;

function settingsOf(site: SiteSettings, mount: MountSettings | undefined): TreeSettings {
  const isIdentity = identityHeaderTest(site);
  const common = {
    ...site.htaccess_options,
    urlPrefix: mount?.prefix ?? '',
    userDirs: site.user_dirs,
    isIdentityHeader: (name: string): boolean => isIdentity(foldHeaderName(name)),
    clientAddressHeader: site.clientAddressHeader,
  };
  if (!mount) return { ...common, serving: { index: ['index.html'], listing: false } };
  const { root, htaccess, index, listing, fallback, php, cgi } = mount;
  const isServed = root !== undefined || (servesByDirectives(site, mount) && !site.forward_auth);
  return {
    ...common,
    root: root ?? htaccess,
    serving: isServed ? { index, listing, fallback, php, cgi, wsgi: site.wsgi } : undefined,
  };
}

/** The site's `directives`, compiled. Every mount of the site is under them. */
export function serverOf(site: SiteSettings, services: TreeServices): ServerConfig | undefined {
  const own = site.mounts.find(({ prefix }) => prefix === '');
  return site.directives && parseServer(site.directives, settingsOf(site, own), services);
}

/** The site's mounts, longest prefix first, each with the settings of its tree if it has one. */
export function mountsOf(
  site: SiteSettings,
  server: ServerConfig | undefined,
  services: TreeServices,
): MountWithTree[] {
  const mounts = site.mounts.map((mount): MountWithTree => {
    const settings = settingsOf(site, mount);
    return { settings: mount, tree: server || settings.root !== undefined ? { ...settings, server } : undefined };
  });
  const own = mounts.find(({ settings }) => settings.prefix === '');
  const { userDirsMount, place } = site;
  // Where the directives serve the site, they map `/~name` too.
  if (!userDirsMount || (server && own?.tree?.serving)) return mounts;
  const settings = settingsOf(site, undefined);
  const noLines = { text: '', file: place.file, firstLine: place.line ?? 1 };
  const homes = {
    settings: userDirsMount,
    tree: { ...settings, server: server ?? parseServer(noLines, settings, services) },
  };
  return [...mounts.filter((mount) => mount !== own), homes, ...(own ? [own] : [])];
}
