import { isRecord } from '../text/is-record.js';

type Data = Record<string, unknown>;

/** Keys that apply to one login or LDAP server. A site that names another server does not inherit them. */
const SERVER_SPECIFIC_KEYS = [
  'endpoints',
  'dialect',
  'allow',
  'retry_refused',
  'basic_auth',
  'client_certificate',
  'allow_http',
  'client_secret',
  'issuer',
  'public_key',
  'bind_dn',
  'bind_password',
  'allow_plain',
  'start_tls',
];

/** Merges a site's data over the file's defaults. Maps are merged one level deep; anything else is replaced. */
export function inherit(defaults: Data, site: Data): Data {
  const merged = { ...defaults, ...site };
  for (const [key, own] of Object.entries(site)) {
    const base = defaults[key];
    if (isRecord(base) && isRecord(own))
      merged[key] = { ...(namesAnotherServer(base, own) ? withoutServerKeys(base) : base), ...own };
    else if (isRecord(base) && own === 'true') merged[key] = base;
  }
  // A site has one way of signing in, and its own choice wins.
  if ('oauth2' in site && !('cas' in site)) delete merged.cas;
  if ('cas' in site && !('oauth2' in site)) delete merged.oauth2;
  return merged;
}

const serverOf = ({ url, issuer, endpoints }: Data): unknown =>
  url ?? issuer ?? (isRecord(endpoints) ? endpoints.token : undefined);

const namesAnotherServer = (base: Data, own: Data): boolean =>
  serverOf(base) !== undefined && serverOf(own) !== undefined && serverOf(base) !== serverOf(own);

const withoutServerKeys = (base: Data): Data =>
  Object.fromEntries(Object.entries(base).filter(([key]) => !SERVER_SPECIFIC_KEYS.includes(key)));
