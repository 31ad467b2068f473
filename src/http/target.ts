import { HttpError } from './http-error.js';
import { decodeLatin1, decodingsOf, holdsLatin1, holdsOverlongForm } from './latin1-path.js';

const MAX_TARGET_LENGTH = 16_384;
/** Such a path is decoded and authorised in a dozen ways. */
const MAX_LATIN1_PATH_LENGTH = 2048;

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
  /** Set if some escapes are not UTF-8. `path` shows them as Latin-1, and an app may decode them in other ways. */
  readonly hasLatin1?: true;
}

const PLAIN_PATH = /^(?:\/[\w~-][\w.~-]*)*\/?$/;
/** Servlet containers read `..;x` as `..`, Windows reads `.. ` so, and some apps decode `%2F` before resolving dots. */
const DOT_SEGMENT = /\/(?:\.\.?[ ]*(?:[;/]|$))/;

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
  if (written.length > MAX_LATIN1_PATH_LENGTH && holdsLatin1(written))
    throw new HttpError(414, `This address is not in UTF-8, and is over ${MAX_LATIN1_PATH_LENGTH} characters.`);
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
  const rawPath = join(raw);
  const hasLatin1 = holdsLatin1(rawPath);
  const decodings = hasLatin1 ? decodingsOf(rawPath) : [path];
  if (decodings.some((text) => DOT_SEGMENT.test(text))) throw badRequest('it holds a disguised dot segment');
  const target = { path, rawPath, hasEncodedSlash: decoded.some((name) => name.includes('/')) };
  return hasLatin1 ? { ...target, hasLatin1 } : target;
}

function decodeSegment(segment: string): string {
  if (/%(?![\da-f]{2})/i.test(segment)) throw badRequest('it holds a broken escape');
  const isLatin1 = holdsLatin1(segment);
  if (isLatin1 && holdsOverlongForm(segment)) throw badRequest('it holds an overlong or other forbidden form of UTF-8');
  const name = isLatin1 ? decodeLatin1(segment) : decodeURIComponent(segment);
  if (/[\0-\x1f\x7f\\]/.test(name)) throw badRequest('it holds a backslash or a control character');
  return name;
}

/** A decoded path as it goes into a URL. A lone surrogate, as in one of `decodingsOf`, becomes its byte again. */
export const encodePath = (path: string): string =>
  path.replace(/([\udc80-\udcff])|[^\udc80-\udcff]+/gu, (text, stray?: string) =>
    stray
      ? `%${(stray.charCodeAt(0) & 0xff).toString(16).toUpperCase()}`
      : encodeURI(text).replace(/[?#]/g, encodeURIComponent),
  );

export const isOwnPath = (path: string): boolean => path.startsWith('/_casgate/') || path === '/_casgate';

export const targetText = ({ rawPath, search }: Target): string => rawPath + search;
