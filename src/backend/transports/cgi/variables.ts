// A request as CGI variables: those of RFC 3875, section 4.1, and those that Apache adds.
import { toBytes } from '../../../apache/pcre/bytes.js';
import { hasInvalidCharacter, isToken } from '../../../http/field-syntax.js';
import { forEachHeader, type RawHeaders } from '../../../http/raw-headers.js';
import { detached, memoise } from '../../../text/memoise.js';
import type { RequestContext, UpstreamRequest, Variables } from '../transport.js';

/** Names and values have one byte in each character. */
export type CgiVariables = Map<string, string>;

/** What systemd gives Apache, which passes it on. */
const PATH = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';
const TARGET = /^[\x21-\x7e\x80-\xff]+$/;
const METHODS_WITH_BODY = new Set(['POST', 'PUT', 'PATCH']);
const CACHED_NAMES = 2000;

const variableOfHeader = memoise(CACHED_NAMES, (header) => {
  if (!isToken(header)) throw new Error('a request header is not valid HTTP');
  const name = header.toUpperCase().replace(/[^A-Z\d]/g, '_');
  return {
    name: name === 'CONTENT_TYPE' ? name : detached(`HTTP_${name}`),
    /** `X_Token` and `X.Token` would pass for `X-Token`, which a rule or `RequestHeader` may have checked. */
    isAmbiguous: /[^a-z\d-]/i.test(header),
  };
});

/** PHP reads `REMOTE.USER` as `REMOTE_USER`, so such names must clash here, where casgate's own value wins. */
const safeName = memoise(CACHED_NAMES, (name) => name.replace(/[^\w-]/g, '_'));

function addAll(variables: CgiVariables, added: Variables): void {
  for (const [name, value] of added) if (name) variables.set(safeName(name), toBytes(value));
}

function addHeaders(variables: CgiVariables, headers: RawHeaders, context: RequestContext): void {
  // mod_proxy_uwsgi always passes it, and the modules that run scripts do not.
  const hidesAuthorization = context.script !== undefined && !context.passesAuthorization;
  forEachHeader(headers, (header, value) => {
    const { name, isAmbiguous } = variableOfHeader(header);
    if (hasInvalidCharacter(value)) throw new Error('a request header is not valid HTTP');
    if (isAmbiguous && !isIdentityHeader(header, context)) return;
    if (name === 'HTTP_PROXY' || (hidesAuthorization && name === 'HTTP_AUTHORIZATION')) return;
    const earlier = variables.get(name);
    variables.set(name, earlier === undefined ? value : `${earlier}, ${value}`);
  });
}

const isIdentityHeader = (header: string, { identity }: RequestContext): boolean =>
  identity.some((text, index) => index % 2 === 0 && text === header);

/**
 * PHP-FPM runs `PATH_TRANSLATED`, which was not authorised, if it sees `REDIRECT_URL` or has `cgi.fix_pathinfo=0`.
 * With `REDIRECT_URL` it also drops `PATH_INFO`. It overlooks a name with a dot, which `$_SERVER` has with `_` again.
 */
function hideFromPhpFpm(variables: CgiVariables): void {
  for (const name of variables.has('PATH_INFO') ? ['PATH_TRANSLATED', 'REDIRECT_URL'] : ['PATH_TRANSLATED']) {
    const value = variables.get(name);
    if (value !== undefined) variables.set(name.replace('_', '.'), value).delete(name);
  }
}

/** Throws if the request is not valid HTTP. As under Apache, `SetEnv` gives way to every variable of the request. */
export function cgiVariables({ method, target, headers, identity, body, context }: UpstreamRequest): CgiVariables {
  if (!context) throw new Error('the request has no context');
  if (!isToken(method) || !TARGET.test(target)) throw new Error("the request's method or target is not valid HTTP");
  const variables: CgiVariables = new Map();
  addHeaders(variables, headers, context);
  if (identity) addHeaders(variables, identity, context);
  for (const [written, value] of context.variables) {
    const name = safeName(written);
    if (name && !variables.has(name)) variables.set(name, toBytes(value));
  }
  if (!variables.has('PATH')) variables.set('PATH', PATH);
  if (!variables.has('SERVER_ADMIN')) variables.set('SERVER_ADMIN', '[no address given]');
  if (context.script) addAll(variables, context.script.variables);
  if (context.script?.isPhp) hideFromPhpFpm(variables);

  if (body && body.length === undefined) throw new Error("the request's body has no stated length");
  if (body || METHODS_WITH_BODY.has(method)) variables.set('CONTENT_LENGTH', String(body?.length ?? 0));
  else variables.delete('CONTENT_LENGTH');
  const queryAt = target.indexOf('?');
  variables
    .set('GATEWAY_INTERFACE', 'CGI/1.1')
    .set('SERVER_SOFTWARE', 'casgate')
    .set('SERVER_SIGNATURE', '')
    .set('SERVER_PROTOCOL', context.protocol)
    .set('SERVER_NAME', context.serverName)
    .set('SERVER_ADDR', context.serverAddress)
    .set('SERVER_PORT', String(context.serverPort))
    .set('REMOTE_ADDR', context.clientAddress)
    .set('REMOTE_PORT', String(context.clientPort))
    .set('REQUEST_SCHEME', context.isSecure ? 'https' : 'http')
    .set('REQUEST_METHOD', method)
    .set('REQUEST_URI', context.requestUri)
    .set('QUERY_STRING', queryAt < 0 ? '' : target.slice(queryAt + 1));
  if (context.isSecure) variables.set('HTTPS', 'on');
  const user = context.remoteUser;
  if (user?.isRedirected) variables.set('REDIRECT_REMOTE_USER', user.name);
  else if (user) variables.set('REMOTE_USER', user.name).set('AUTH_TYPE', toBytes(user.authType));
  return variables;
}
