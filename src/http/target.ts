import { HttpError } from './http-error.js';

const MAX_TARGET_LENGTH = 16_384;

/** A request target, read once. Routing, rules, files and forwarding all use this value. */
export interface Target {
  /** Decoded once, with no dot segments or repeated slashes. A trailing slash is kept. */
  readonly path: string;
  /** The same segments, with the client's own escapes. */
  readonly rawPath: string;
  /** As the client wrote it, with its `?`, or empty. */
  readonly search: string;
  /** Whether `%2F` occurs. `path` shows it as a slash. */
  readonly hasEncodedSlash: boolean;
}

const PLAIN_PATH = /^(?:\/[\w~-][\w.~-]*)*\/?$/;

const badRequest = (why: string): HttpError => new HttpError(400, `This address cannot be used: ${why}.`);

/** Reads an origin-form target such as `/a/b?c`. */
export function readTarget(text: string): Target {
  if (text.length > MAX_TARGET_LENGTH)
    throw new HttpError(414, `This address is over ${MAX_TARGET_LENGTH} characters.`);
  if (!text.startsWith('/')) throw badRequest('it does not start with a slash');
  const queryAt = text.indexOf('?');
  const written = queryAt < 0 ? text : text.slice(0, queryAt);
  const search = queryAt < 0 ? '' : escapeRawBytes(text.slice(queryAt));
  if (PLAIN_PATH.test(written)) return { path: written, rawPath: written, search, hasEncodedSlash: false };
  return { ...normalise(escapeRawBytes(written)), search };
}

/** Node hands over bytes above 127 as Latin-1 characters. */
function escapeRawBytes(text: string): string {
  if (!/[^!"$-~]/.test(text)) return text;
  if (/[^!"$-~\x80-\xff]/.test(text)) throw badRequest('it holds a space, a control character or "#"');
  return text.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
}

function normalise(written: string): Omit<Target, 'search'> {
  const raw: string[] = [];
  const decoded: string[] = [];
  let endsInSlash = false;
  for (const segment of written.split('/')) {
    const name = decodeSegment(segment);
    endsInSlash = name === '' || name === '.' || name === '..';
    if (!endsInSlash) {
      raw.push(segment);
      decoded.push(name);
    } else if (name === '..') {
      if (raw.pop() === undefined) throw badRequest('it climbs above the top of the site');
      decoded.pop();
    }
  }
  const join = (segments: string[]): string => `/${segments.join('/')}${endsInSlash && raw.length > 0 ? '/' : ''}`;
  const path = join(decoded).replace(/\/{2,}/g, '/');
  // Servlet containers read `..;x` as `..`, Windows reads `.. ` so, and some apps decode `%2F` before resolving dots.
  if (/\/(?:\.\.?[ ]*(?:[;/]|$))/.test(path)) throw badRequest('it holds a disguised dot segment');
  return { path, rawPath: join(raw), hasEncodedSlash: decoded.some((name) => name.includes('/')) };
}

function decodeSegment(segment: string): string {
  let name: string;
  try {
    name = decodeURIComponent(segment);
  } catch {
    throw badRequest('it holds an escape that is broken or is not UTF-8');
  }
  if (/[\0-\x1f\x7f\\]/.test(name)) throw badRequest('it holds a backslash or a control character');
  return name;
}

/** A decoded path as it goes into a URL. */
export const encodePath = (path: string): string => encodeURI(path).replace(/[?#]/g, encodeURIComponent);

export const isOwnPath = (path: string): boolean => path.startsWith('/_casgate/') || path === '/_casgate';

export const targetText = ({ rawPath, search }: Target): string => rawPath + search;
