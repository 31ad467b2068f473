// Reads casgate.yaml into checked settings, and reports every problem with its file, line and column.
import { dirname, resolve } from 'node:path';
import { z } from 'zod';
import { checkHosts, checkSite } from './consistency.js';
import { inherit } from './inherit.js';
import { ConfigError, type KeyPath, type Place } from './problem.js';
import type { BackendSettings } from './schema/backend.js';
import { fileValues } from './schema/files.js';
import { userHeadersIn } from './schema/identity.js';
import { serverKeys } from './schema/server.js';
import { inheritedKeys, siteSchema, type SiteValues } from './schema/site.js';
import { section } from './schema/values.js';
import type { DirectivesText, MountSettings, Settings, SiteSettings } from './settings.js';
import { orMisplaced, validate, type Report } from './validate.js';
import { isRecord } from '../text/is-record.js';
import { suspectNames } from './suspect-names.js';
import { untrustedSources } from './untrusted-sources.js';
import { YamlFile, type Environment } from './yaml-file.js';

/** Throws a `ConfigError` that lists everything wrong with the file. */
export const loadSettings = (name: string, environment: Environment = process.env): Settings =>
  settingsFrom(YamlFile.read(name, environment));

/** Relative paths in the text are resolved against `name`'s folder. */
export const parseSettings = (text: string, name: string, environment: Environment = process.env): Settings =>
  settingsFrom(new YamlFile(name, text, environment));

function settingsFrom(file: YamlFile): Settings {
  const problems = [...file.problems];
  const report: Report = (path, sentence) => problems.push(file.problemAt(path, sentence));
  const files = fileValues(dirname(resolve(file.name)));
  const inherited = Object.keys(inheritedKeys(files));

  // Defaults are checked as part of each site that inherits them, since a site may complete them.
  const unchecked = Object.fromEntries(inherited.map((key) => [key, z.unknown().optional()]));
  const sitesKey = z.array(z.unknown()).min(1, 'is an empty list.');
  const top = isRecord(file.data) ? file.data : {};
  const topData = isRecord(file.data) ? { listen: defaultListenAddress(top.sites), ...top } : file.data;
  const topSchema = section({ ...unchecked, ...serverKeys(files), sites: sitesKey });
  const schema = siteSchema(files);
  const server = validate(topSchema, topData, orMisplaced(report, schema, 'in an entry of "sites"'));

  const defaults = Object.fromEntries(Object.entries(top).filter(([key]) => inherited.includes(key)));
  const writtenSites: unknown[] = Array.isArray(top.sites) ? top.sites : [];
  const sites = (writtenSites.length > 0 ? writtenSites : [undefined]).flatMap((own, index) => {
    const reportSite: Report = (path, sentence) => {
      if (depthIn(defaults, path) > depthIn(own, path)) report(path, sentence);
      else if (own !== undefined) report(['sites', index, ...path], sentence);
    };
    const data = isRecord(own) ? inherit(defaults, own) : (own ?? defaults);
    const values = validate(schema, data, orMisplaced(reportSite, topSchema, 'at the top of the file'));
    if (isRecord(data)) checkSite(data, reportSite);
    return values ? [toSiteSettings(values, file, ['sites', index])] : [];
  });
  checkHosts(writtenSites, report);

  if (!server || problems.length > 0) throw new ConfigError(problems);
  for (const key of inherited) Reflect.deleteProperty(server, key);
  const ownFiles = [resolve(file.name), ...files.secretFiles];
  return Object.freeze({
    ...server,
    file: file.name,
    warnings: [...untrustedSources(server, file), ...suspectNames(file)],
    sites: sites.map((site) => Object.freeze({ ...site, ownFiles, clientAddressHeader: server.client_address_header })),
  });
}

/** A first site such as `http://localhost:3000` can only be meant to listen on that port. */
function defaultListenAddress(sites: unknown): string | undefined {
  const first: unknown = Array.isArray(sites) ? sites[0] : undefined;
  const port = /^http:\/\/(?:localhost|127\.0\.0\.1):(\d+)\/?$/.exec(isRecord(first) ? String(first.url) : '')?.[1];
  return port && `127.0.0.1:${port}`;
}

/** How many leading keys of the path exist in the data. */
function depthIn(data: unknown, [step, ...rest]: KeyPath): number {
  if (step === undefined || typeof data !== 'object' || data === null || !Object.hasOwn(data, step)) return 0;
  return 1 + depthIn(Reflect.get(data, step), rest);
}

/** Adds the positions in the file, and turns the site's own back end into a mount. */
function toSiteSettings(
  values: SiteValues,
  file: YamlFile,
  at: KeyPath,
): Omit<SiteSettings, 'ownFiles' | 'clientAddressHeader'> {
  const { upstream, root, htaccess, php, cgi, upstream_options, index, listing, fallback, ...site } = values;
  const place = file.placeOf(at);
  const hasApacheTypes = site.directives !== undefined && root === undefined;
  const types = { hasApacheTypes, charset: site.charset ?? (hasApacheTypes ? 'none' : 'utf-8') };
  const mounts = Object.entries(site.mounts).map(([path, mount]) =>
    toMountSettings({ ...types, ...mount }, path.replace(/\/$/, ''), file.placeOf([...at, 'mounts', path])),
  );
  if (upstream || root || site.directives !== undefined || site.forward_auth) {
    const own = { upstream, root, htaccess, php, cgi, upstream_options, index, listing, fallback };
    mounts.push(toMountSettings({ ...types, ...own }, '', place));
  }
  const directives = placeDirectives(site.directives, file, [...at, 'directives']);
  const headers = [...new Set([...site.htaccess_options.headers, ...userHeadersIn(directives?.text ?? '')])];
  return {
    ...site,
    id: site.url.origin,
    userDirsMount:
      site.user_dirs?.root === undefined
        ? undefined
        : toMountSettings({ upstream_options, listing: false, ...types }, '/~', place),
    place,
    directives,
    htaccess_options: { ...site.htaccess_options, headers },
    rules: site.rules.map((rule, position) => ({ ...rule, place: file.placeOf([...at, 'rules', position]) })),
    redirects: site.redirects.map((redirect, position) => ({
      ...redirect,
      place: file.placeOf([...at, 'redirects', position]),
    })),
    mounts: mounts.sort((a, b) => b.prefix.length - a.prefix.length),
  };
}

const toMountSettings = (
  backend: BackendSettings & Pick<MountSettings, 'charset' | 'hasApacheTypes'>,
  prefix: string,
  place: Place,
): MountSettings => ({
  ...backend,
  index: backend.index ?? ['index.html', ...(backend.php ? ['index.php'] : [])],
  prefix,
  place,
});

function placeDirectives(written: SiteValues['directives'], file: YamlFile, at: KeyPath): DirectivesText | undefined {
  if (typeof written !== 'string') return written && { ...written, firstLine: 1 };
  const isOneLine = !file.isLiteralBlock(at);
  return { text: written, file: file.name, firstLine: file.lineOfValue(at) + Number(!isOneLine), isOneLine };
}
