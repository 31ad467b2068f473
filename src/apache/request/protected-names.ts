// This folder has what the directives change in the request that a script or an app gets.
import { foldHeaderName } from '../../identity/headers.js';
import type { TreeSettings } from '../contract.js';
import type { RequestRecord } from '../request-record.js';

/** Headers that a file's owner may assume to be set by casgate, and that a client could forge. */
export function isForgeable(name: string, settings: TreeSettings): boolean {
  const folded = foldHeaderName(name);
  if (/^(x-remote-|cas-|remote-user$|x-forwarded-|forwarded$)/.test(folded)) return true;
  if (settings.clientAddressHeader && folded === foldHeaderName(settings.clientAddressHeader)) return true;
  return settings.headers.some((own) => foldHeaderName(own) === folded) || settings.isIdentityHeader?.(name) === true;
}

const STEERING_HEADER =
  /^(host|proxy|x-real-ip|(x-|true-|x-cluster-)?client-ip|x-original-.*|x-rewrite-url|x-request-id|x-(http-)?method(-override)?)$/;

/** Whether no .htaccess file may change the header: casgate or the operator's own `RequestHeader` sets it. */
export function isProtectedHeader(name: string, settings: TreeSettings): boolean {
  const folded = foldHeaderName(name);
  return isForgeable(name, settings) || STEERING_HEADER.test(folded) || !!settings.server?.requestHeaders.has(folded);
}

/** What says who the user is, what says which script to run and how, and what makes a program load other code. */
const PROTECTED_VARIABLE = new RegExp(
  `^(${[
    '(REMOTE|AUTH|CAS|OIDC|SSL|SERVER|REQUEST|CONTENT|CONTEXT|DOCUMENT|SCRIPT|PATH|ORIG|GATEWAY)_(ADDR|PORT|HOST|USER|IDENT|TYPE|NAME|FILENAME|ROOT|INFO|TRANSLATED|URI|URL|METHOD|SCHEME|LENGTH|PREFIX|PROTOCOL|SOFTWARE|INTERFACE)',
    '(REMOTE|OIDC|SSL|ORIG|CONTEXT|DOCUMENT|SCRIPT|UWSGI|AJP|FCGI|FCGIWRAP|LD|DYLD|PHP|BASH|GLIBC|GCONV|MALLOC)_.*',
    'HTTPS|QUERY_STRING|LOGON_USER|.*_PROXY',
    'PATH|ENV|IFS|PS4|SHELLOPTS|BASHOPTS|LOCPATH|PHPRC|NODE_(OPTIONS|PATH)|(PERL|RUBY)5?(LIB|OPT|DB)|PYTHON(PATH|HOME|STARTUP|WARNINGS|INSPECT|USERBASE)',
  ].join('|')})$`,
);

/** Whether no .htaccess file may give a script this variable. Runners turn other characters in a name into `_`. */
export function isProtectedVariable(name: string, settings: TreeSettings): boolean {
  if (!/^[A-Za-z_][\w.-]*$/.test(name)) return true;
  const written = name.toUpperCase().replace(/[.-]/g, '_');
  const bare = written.replace(/^(REDIRECT_)+/, '');
  if (bare !== written && /^(|STATUS|URL|HANDLER)$/.test(bare)) return true;
  return PROTECTED_VARIABLE.test(bare) || (bare.startsWith('HTTP_') && isProtectedHeader(bare.slice(5), settings));
}

/** A browser sends the site's password below the path that asked for it, and to any page that names the same realm. */
export const hidesPassword = ({ context, mapped }: RequestRecord): boolean =>
  mapped.translation?.home !== undefined && context.tree.settings.server?.namesPasswordFile === true;
