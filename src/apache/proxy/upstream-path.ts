// How the path for an upstream is escaped.
import { unescape } from 'node:querystring';
import { encodePath } from '../../http/target.js';
import type { HtaccessRequest } from '../contract.js';
import { fail } from '../errors.js';
import type { ProxyOptions, RequestRecord } from '../request-record.js';
import { printable } from '../rewrite/urls.js';

/** Also those that only some apps see, as in `..;x`. */
const DOT_SEGMENT = /([/\\]|%2f)\.\.? *([;/\\]|%2f|$)/i;
/** A character of UTF-8, or any other escape or character. */
const CHARACTER = /%[cd][\da-f]%[89ab][\da-f]|%e[\da-f](?:%[89ab][\da-f]){2}|%f[0-4](?:%[89ab][\da-f]){3}|%..|./gi;
/** Slashes in a row count as one, where they are decoded. */
const SLASHES_OR_CHARACTER = new RegExp(`(?:/|%2f)+|${CHARACTER.source}`, 'gi');
const [SLASH, STRAY_BYTE] = [/%2f/i, /^%[89a-f].$/i];

type Escape = (text: string) => string;

const rawPathOf = ({ rawPath }: HtaccessRequest): string => rawPath;
/** The decoded path does not tell how these were written. */
const mayHaveLostEscapes = ({ rawPath }: HtaccessRequest): boolean => /%(2[5f]|[89a-f])/i.test(rawPath);

/** The text is taken to be escaped already, apart from what a URL's path cannot hold. */
const escapeLittle: Escape = (text) => printable(text).replace(/[?#]|%(?![\da-f]{2})/gi, encodeURIComponent);

const keepingSlashes =
  (escape: Escape): Escape =>
  (text) =>
    escape(text).replace(/%25(?=2f)/gi, '%');

/** One character of the client's path, as the directives see it. */
function decoded(written: string, decodesSlashes: boolean): string {
  if (SLASH.test(written)) return decodesSlashes ? '/' : '%2F';
  return STRAY_BYTE.test(written) ? String.fromCharCode(parseInt(written.slice(1), 16)) : unescape(written);
}

/**
 * The end that the path shares with the client's, each character as it was written and as it was decoded. So whichever
 * form is sent, it stands for the character that was authorised.
 */
function sharedEnd(path: string, rawPath: string, decodesSlashes: boolean): [written: string, decoded: string][] {
  const end: [string, string][] = [];
  let at = path.length;
  for (const written of rawPath.match(decodesSlashes ? SLASHES_OR_CHARACTER : CHARACTER)?.reverse() ?? []) {
    const character = decoded(written, decodesSlashes);
    at -= character.length;
    // The first slash must stay one.
    if (at <= 0 || !path.startsWith(character, at)) break;
    end.push([written, character]);
  }
  return end.reverse();
}

export function upstreamPathOf(record: RequestRecord, path: string, escaping: ProxyOptions['escaping']): string {
  const { context } = record;
  const isPlain = escaping === 'none';
  if (isPlain && /[\0- \x7f]/.test(path)) fail('With the flag NE, the path holds a space or a control character.');
  if (DOT_SEGMENT.test(isPlain ? unescape(path) : path)) fail("The request would lead out of the upstream's path.");
  const escape = isPlain ? escapeLittle : encodePath;
  if (escaping !== 'client' && !context.select(mayHaveLostEscapes)) return escape(path);

  const rawPath = context.select(rawPathOf);
  context.budget.spend(rawPath.length * 30);
  const isEscapedTwice = /%[\da-f]{2}/i.test(unescape(rawPath));
  // The app would decode it a second time, to a path that no rule has seen.
  if (isPlain && isEscapedTwice) fail('With the flag NE, a path that is escaped twice is not passed on.');
  const decodesSlashes = context.tree.settings.server?.encodedSlashes === 'on';
  const keeps = (written: string): boolean =>
    escaping === 'client' || STRAY_BYTE.test(written) || (!decodesSlashes && SLASH.test(written));
  const end = sharedEnd(path, rawPath, decodesSlashes);
  const start = path.slice(0, path.length - end.map(([, character]) => character).join('').length);
  const escapeStart = decodesSlashes || isEscapedTwice || !SLASH.test(rawPath) ? escape : keepingSlashes(escape);
  return (
    escapeStart(start) + end.map(([written, character]) => (keeps(written) ? written : escape(character))).join('')
  );
}
