// WebDAV's `Destination` header (RFC 4918, section 10.3).
import type { IncomingHttpHeaders } from 'node:http';
import { HttpError } from './http-error.js';
import { overrideMethods } from './method-override.js';
import { readTarget, type Target } from './target.js';

export interface Destination {
  /** Absent if the header holds only a path. */
  readonly origin: string | undefined;
  readonly target: Target;
  readonly writtenPath: string;
}

/** A relative reference, such as CouchDB's `newid?rev=1-a`. Apps differ in what they resolve it against. */
export interface RelativeDestination {
  /** Its path, with a slash put in front. */
  readonly reference: Target;
}

/** Why a header cannot be used, for the log. */
export interface MalformedDestination {
  readonly why: string;
}

/** Nextcloud's chunked upload names its file with MKCOL, and again with each PUT. */
const WEBDAV_METHODS = /^(COPY|MOVE|MKCOL)$/i;
const HOLDS_URL = /(^|, )(\/|https?:)/i;
/** RFC 3986, section 4.2: a colon in the first segment would end a scheme. */
const RELATIVE_REFERENCE = /^[^/:?]+([/?]|$)/;
/** CouchDB's design and local documents have a slash in their names. */
const ONE_NAME = /^(_design\/|_local\/)?[^/?]+(\?|$)/;
const URL_OR_PATH = /^(https?:\/\/[\w.:[\]-]+)?(\/.*)$/is;

/** Nothing if there is no such header, or if it is not WebDAV's: other apps use the name for values of their own. */
export function readDestination(
  method: string,
  headers: IncomingHttpHeaders,
): Destination | RelativeDestination | MalformedDestination | undefined {
  if (headers.destination === undefined) return undefined;
  const text = String(headers.destination);
  const isWebDav = (name: string): boolean => WEBDAV_METHODS.test(name) || (name === 'PUT' && HOLDS_URL.test(text));
  return [method, ...overrideMethods(headers)].some(isWebDav) ? parse(text) : undefined;
}

function parse(text: string): Destination | RelativeDestination | MalformedDestination {
  // Node joins repeated headers with a comma and a space.
  if (text.includes(', ')) return { why: 'is repeated' };
  try {
    return RELATIVE_REFERENCE.test(text) ? parseRelative(text) : parseAbsolute(text);
  } catch (error) {
    if (error instanceof HttpError) return { why: `is refused. ${error.message}` };
    throw error;
  }
}

/** The app gets it as it is written, so only one that needs no normalising can be authorised. */
function parseRelative(text: string): RelativeDestination | MalformedDestination {
  const reference = readTarget(`/${text}`);
  // Apps find a scheme or a host in a longer one, such as `localhost/a` or `http%3A/a`.
  const isOneName = ONE_NAME.test(text) && !reference.hasEncodedSlash && !/(^|\/)(\.|%2e){1,2}(\?|$)/i.test(text);
  if (!isOneName) return { why: 'is relative, and is not a single name. Send a whole path' };
  if (/[/\\]|%2f|%5c/i.test(reference.search)) return { why: 'holds a slash in its query' };
  return { reference };
}

function parseAbsolute(text: string): Destination | MalformedDestination {
  const [, origin, writtenPath] = URL_OR_PATH.exec(text) ?? [];
  if (writtenPath === undefined || (origin === undefined ? writtenPath.startsWith('//') : !URL.canParse(origin))) {
    return { why: 'is neither a path nor an http or https URL without a user name' };
  }
  // As in mod_dav. An app that took the query for part of the path would resolve `/a?/../b`.
  if (writtenPath.includes('?')) return { why: 'holds a query' };
  return { origin: origin && new URL(origin).origin, target: readTarget(writtenPath), writtenPath };
}
