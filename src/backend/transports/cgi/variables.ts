// A request as CGI variables: those of RFC 3875, section 4.1, and those that Apache adds.
import { toBytes } from '../../../apache/pcre/bytes.js';
import { hasInvalidCharacter, isToken } from '../../../http/field-syntax.js';
import { forEachHeader, type RawHeaders } from '../../../http/raw-headers.js';
import { detached, memoise } from '../../../text/memoise.js';
import type { RequestContext, UpstreamRequest, Variables } from '../transport.js';

/** Names and values in turn, with one byte in each character. No name occurs twice. */
export type CgiVariables = string[];

/** What systemd gives Apache, which passes it on. */
const PATH = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';
const DEFAULTS: Variables = [
  ['PATH', PATH],
  ['SERVER_ADMIN', '[no address given]'],
];
const FLAT_DEFAULTS = DEFAULTS.flat();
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

function addHeaders(variables: Map<string, string>, headers: RawHeaders, context: RequestContext): void {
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
  const hasPathInfo = variables.some((text, index) => index % 2 === 0 && text === 'PATH_INFO');
  for (let index = 0; index < variables.length; index += 2) {
    const name = variables[index];
    if (name === 'PATH_TRANSLATED' || (hasPathInfo && name === 'REDIRECT_URL'))
      variables[index] = name.replace('_', '.');
  }
}

/** Those that the request alone decides. */
function addRequest(variables: CgiVariables, { method, target, body }: UpstreamRequest, context: RequestContext): void {
  if (body && body.length === undefined) throw new Error("the request's body has no stated length");
  if (body || METHODS_WITH_BODY.has(method)) variables.push('CONTENT_LENGTH', String(body?.length ?? 0));
  const queryAt = target.indexOf('?');
  variables.push('GATEWAY_INTERFACE', 'CGI/1.1', 'SERVER_SOFTWARE', 'casgate', 'SERVER_SIGNATURE', '');
  variables.push('SERVER_PROTOCOL', context.protocol, 'SERVER_NAME', context.serverName);
  variables.push('SERVER_ADDR', context.serverAddress, 'SERVER_PORT', String(context.serverPort));
  variables.push('REMOTE_ADDR', context.clientAddress, 'REMOTE_PORT', String(context.clientPort));
  variables.push('REQUEST_SCHEME', context.isSecure ? 'https' : 'http', 'REQUEST_METHOD', method);
  variables.push('REQUEST_URI', context.requestUri, 'QUERY_STRING', queryAt < 0 ? '' : target.slice(queryAt + 1));
  if (context.isSecure) variables.push('HTTPS', 'on');
  const user = context.remoteUser;
  if (user?.isRedirected) variables.push('REDIRECT_REMOTE_USER', user.name);
  else if (user) variables.push('REMOTE_USER', user.name, 'AUTH_TYPE', toBytes(user.authType));
}

/** As under Apache, `SetEnv` gives way to every variable of the request. */
function addDirectives(variables: CgiVariables, { variables: added }: RequestContext): void {
  if (added.length === 0) return void variables.push(...FLAT_DEFAULTS);
  const taken = new Set(variables.filter((_, index) => index % 2 === 0)).add('CONTENT_LENGTH').add('');
  for (const [written, value] of [...added, ...DEFAULTS]) {
    const name = safeName(written);
    if (!taken.has(name)) variables.push(name, toBytes(value));
    taken.add(name);
  }
}

/** Throws if the request is not valid HTTP. `paths` are those of an app, which has no script to give them. */
export function cgiVariables(request: UpstreamRequest, paths: readonly string[] = []): CgiVariables {
  const { method, target, headers, identity, context } = request;
  if (!context) throw new Error('the request has no context');
  if (!isToken(method) || !TARGET.test(target)) throw new Error("the request's method or target is not valid HTTP");
  const fromHeaders = new Map<string, string>();
  addHeaders(fromHeaders, headers, context);
  if (identity) addHeaders(fromHeaders, identity, context);
  const variables: CgiVariables = [...paths];
  fromHeaders.forEach((value, name) => variables.push(name, value));
  for (const [name, value] of context.script?.variables ?? []) variables.push(name, toBytes(value));
  addRequest(variables, request, context);
  addDirectives(variables, context);
  if (context.script?.isPhp) hideFromPhpFpm(variables);
  return variables;
}
