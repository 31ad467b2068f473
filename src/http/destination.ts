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

/** Why a header cannot be used, for the log. */
export interface MalformedDestination {
  readonly why: string;
}

/** Nextcloud's chunked upload names its file with MKCOL, and again with each PUT. */
const WEBDAV_METHODS = /^(COPY|MOVE|MKCOL)$/i;
const HOLDS_URL = /(^|, )(\/|https?:)/i;
const URL_OR_PATH = /^(https?:\/\/[\w.:[\]-]+)?(\/.*)$/is;

/** Nothing if there is no such header, or if it is not WebDAV's: other apps use the name for values of their own. */
export function readDestination(
  method: string,
  headers: IncomingHttpHeaders,
): Destination | MalformedDestination | undefined {
  if (headers.destination === undefined) return undefined;
  const text = String(headers.destination);
  const isWebDav = (name: string): boolean => WEBDAV_METHODS.test(name) || (name === 'PUT' && HOLDS_URL.test(text));
  return [method, ...overrideMethods(headers)].some(isWebDav) ? parse(text) : undefined;
}

function parse(text: string): Destination | MalformedDestination {
  // Node joins repeated headers with a comma and a space.
  if (text.includes(', ')) return { why: 'is repeated' };
  const [, origin, writtenPath] = URL_OR_PATH.exec(text) ?? [];
  if (writtenPath === undefined || (origin === undefined ? writtenPath.startsWith('//') : !URL.canParse(origin))) {
    return { why: 'is neither an absolute path nor an http or https URL without a user name' };
  }
  // As in mod_dav. An app that took the query for part of the path would resolve `/a?/../b`.
  if (writtenPath.includes('?')) return { why: 'holds a query' };
  try {
    return { origin: origin && new URL(origin).origin, target: readTarget(writtenPath), writtenPath };
  } catch (error) {
    if (error instanceof HttpError) return { why: `is refused. ${error.message}` };
    throw error;
  }
}
