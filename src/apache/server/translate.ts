import { fail } from '../errors.js';
import { isWithin } from '../htaccess/disk/confinement.js';
import type { FileTranslation, Translation } from '../mapped-path.js';
import { translateProxyPass } from '../proxy/proxy-pass.js';
import type { EarlyResult, RequestRecord } from '../request-record.js';
import { applyServerRedirects } from '../rewrite/redirect.js';
import { rewriteInServer } from '../rewrite/server.js';
import { translateAlias } from './aliases.js';
import type { ServerConfig, UserDir } from './config.js';
import { homeHolding, translateUserDir } from './user-dirs.js';

/** Apache's translate phase: the first of mod_rewrite, mod_proxy, mod_alias, mod_userdir and the core to map the URL. */
export function translate(record: RequestRecord): Translation | EarlyResult {
  const { settings, homeForms } = record.context.tree;
  const { server } = settings;
  const result =
    (server && (rewriteInServer(record) ?? translateByDirectives(record, server))) ?? translateByRoot(record);
  return result.kind === 'file' && homeForms.length > 0 ? withHome(result, homeForms) : result;
}

/** A YAML mount is a mapping of its own, and comes before those of the directives. */
function translateByDirectives(record: RequestRecord, server: ServerConfig): Translation | EarlyResult | undefined {
  if (record.context.tree.settings.urlPrefix) return applyServerRedirects(record);
  return (
    translateProxyPass(record) ??
    applyServerRedirects(record) ??
    translateAlias(record) ??
    (server.userDirs && translateUserDir(record, server.userDirs))
  );
}

function translateByRoot({ context, path, target }: RequestRecord): Translation {
  const { base, settings } = context.tree;
  if (!isWithin(settings.urlPrefix, path)) fail('The line leads to a path outside this mount.');
  if (base) return { kind: 'file', filename: base.root + path.slice(settings.urlPrefix.length), base };
  if (settings.serving) return { kind: 'none', filename: path };
  // The app would get the path that the client sent, which has not been authorised.
  if (path !== target.path) fail('A rewrite does not change what "upstream" is sent. Use ProxyPass, or the flag P.');
  return { kind: 'app', filename: path };
}

/** A `DocumentRoot` inside one home belongs to the site. */
function withHome(translation: FileTranslation, forms: readonly UserDir[]): FileTranslation {
  const { filename, base } = translation;
  const home = translation.home ?? homeHolding(filename, forms);
  const isNamed = home && !translation.home && base.urlPrefix === '' && isWithin(home.folder, base.root);
  return !home || isNamed ? translation : { ...translation, home };
}
