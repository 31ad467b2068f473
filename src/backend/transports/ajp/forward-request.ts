import { toBytes } from '../../../apache/pcre/bytes.js';
import { hasInvalidCharacter, isToken } from '../../../http/field-syntax.js';
import { HttpError } from '../../../http/http-error.js';
import { forEachHeader, type RawHeaders } from '../../../http/raw-headers.js';
import { framingHeader, isTarget } from '../http1/request-head.js';
import type { RequestContext, UpstreamRequest } from '../transport.js';
import { byte, DEFAULT_PACKET_SIZE, integer, NULL_STRING, PACKET_HEAD, packetHead, string } from './packet-writer.js';

export interface AjpOptions {
  readonly secret?: string;
  /** The largest packet that the container takes, in bytes. */
  readonly packetSize?: number;
}

const codesFrom = (first: number, names: string): Map<string, number> =>
  new Map(names.split(/\s+/).map((name, index) => [name, first + index]));

const METHODS = codesFrom(
  1,
  `OPTIONS GET HEAD POST PUT DELETE TRACE PROPFIND PROPPATCH MKCOL COPY MOVE LOCK UNLOCK ACL REPORT VERSION-CONTROL
  CHECKIN CHECKOUT UNCHECKOUT SEARCH MKWORKSPACE UPDATE LABEL MERGE BASELINE-CONTROL MKACTIVITY`,
);
const HEADERS = codesFrom(
  0xa001,
  `accept accept-charset accept-encoding accept-language authorization connection content-type content-length cookie
  cookie2 host pragma referer user-agent`,
);
const [FORWARD_REQUEST, OTHER_METHOD, END_OF_ATTRIBUTES] = [2, 0xff, 0xff];
const [REMOTE_USER, AUTH_TYPE, QUERY_STRING, NAMED_ATTRIBUTE, SECRET, STORED_METHOD] = [3, 4, 5, 10, 12, 13];
/** A name that is this long has a length that reads as a header's code. Its text would then be read as attributes. */
const AMBIGUOUS_LENGTH = 0xa000;
const ATTRIBUTE_PREFIX = 'AJP_';

/** The packet that starts a request, one byte in each character. Throws if AJP cannot express the request. */
export function forwardRequest(request: UpstreamRequest, options: AjpOptions): string {
  const { method, target, headers, identity = [], context } = request;
  const { secret, packetSize = DEFAULT_PACKET_SIZE } = options;
  if (!context) throw new Error('an AJP request needs its context');
  if (!isToken(method) || !isTarget(target)) throw new Error("the request's method or target is not valid HTTP");
  const queryAt = target.indexOf('?');
  const payload =
    byte(FORWARD_REQUEST) +
    byte(METHODS.get(method) ?? OTHER_METHOD) +
    string(context.protocol) +
    string(queryAt < 0 ? target : target.slice(0, queryAt)) +
    string(context.clientAddress) +
    NULL_STRING +
    string(context.serverName) +
    integer(context.serverPort) +
    byte(Number(context.isSecure)) +
    headerList([...headers, ...identity, ...(framingHeader(request) ?? [])]) +
    attribute(SECRET, secret && Buffer.from(secret).toString('latin1')) +
    attribute(STORED_METHOD, METHODS.has(method) ? undefined : method) +
    attribute(QUERY_STRING, queryAt < 0 ? undefined : target.slice(queryAt + 1)) +
    contextAttributes(context) +
    byte(END_OF_ATTRIBUTES);
  if (PACKET_HEAD + payload.length <= packetSize) return packetHead(payload.length) + payload;
  const reason = `the request takes ${PACKET_HEAD + payload.length} bytes, and an AJP packet holds ${packetSize}. Raise the container's packetSize and ProxyIOBufferSize`;
  throw target.length > packetSize / 2
    ? new HttpError(414, 'This address is too long for the site.', { reason })
    : headersTooLarge(reason);
}

const headersTooLarge = (reason: string): HttpError =>
  new HttpError(431, "This request's headers are too large for the site. Deleting its cookies may help.", { reason });

function headerList(headers: RawHeaders): string {
  let list = integer(headers.length / 2);
  forEachHeader(headers, (name, value) => {
    if (!isToken(name) || hasInvalidCharacter(value)) throw new Error('a request header is not valid HTTP');
    if (name.length >= AMBIGUOUS_LENGTH) throw headersTooLarge("a header's name is too long for AJP");
    const code = HEADERS.get(name.toLowerCase());
    list += (code === undefined ? string(name) : integer(code)) + string(value);
  });
  return list;
}

const attribute = (code: number, value: string | undefined): string =>
  value === undefined ? '' : byte(code) + string(value);

const namedAttribute = (name: string, value: string): string => byte(NAMED_ATTRIBUTE) + string(name) + string(value);

function contextAttributes({ remoteUser, clientPort, serverAddress, variables }: RequestContext): string {
  let attributes = attribute(REMOTE_USER, remoteUser?.name) + attribute(AUTH_TYPE, remoteUser?.authType);
  // AJP has no fields for these two. Tomcat knows them by these names.
  if (clientPort) attributes += namedAttribute('AJP_REMOTE_PORT', String(clientPort));
  if (serverAddress) attributes += namedAttribute('AJP_LOCAL_ADDR', serverAddress);
  for (const [name, value] of variables) {
    if (name.startsWith(ATTRIBUTE_PREFIX))
      attributes += namedAttribute(toBytes(name.slice(ATTRIBUTE_PREFIX.length)), toBytes(value));
  }
  return attributes;
}
