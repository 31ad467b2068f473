import { HttpError } from '../../http/http-error.js';
import { decodeKeepingBytes } from '../../http/latin1-path.js';
import { restAfterPrefix } from '../../http/redirect-prefix.js';
import { encodePath, readTarget } from '../../http/target.js';
import type { Source } from '../../text/source.js';
import { fail, EngineError } from '../errors.js';
import { isWithin } from '../htaccess/disk/confinement.js';
import { lowerAscii, toBytes } from '../pcre/bytes.js';
import type { EarlyResult, RequestRecord } from '../request-record.js';

const escapeBytes = (text: string): string =>
  Buffer.from(toBytes(text), 'latin1').toString('hex').toUpperCase().replace(/../g, '%$&');

/** The lone surrogates that stand for no byte. */
const BROKEN_CHARACTERS = /[\ud800-\udc7f\udd00-\udfff]/gu;

/** Escapes only what a header or a request line cannot hold. */
export const printable = (text: string): string => text.replace(/[^!-[\]-~]+/g, escapeBytes);

/** Escapes as `encodePath` does, but leaves square brackets to IPv6 hosts and queries. */
export const escapeUrlPart = (text: string): string =>
  encodePath(text.replace(BROKEN_CHARACTERS, '\uFFFD')).replace(/%5[BD]/g, decodeURIComponent);

/** Apache writes escapes in lower case and escapes square brackets, and so does a site with `directives`. */
export function escapeLocationPart({ context }: RequestRecord, text: string): string {
  const escaped = escapeUrlPart(text);
  return context.tree.settings.server
    ? escaped.replace(/[[\]]/g, encodeURIComponent).replace(/%../g, lowerAscii)
    : escaped;
}

/** The `Location` for a path or a whole URL, with this query before its fragment. */
export function redirectLocation(origin: string, url: string, query: string): string {
  const [, address = '', fragment = ''] = /^([^#]*)(.*)$/s.exec(url) ?? [];
  return printable(`${url.startsWith('/') ? origin : ''}${address}${query && `?${query}`}${fragment}`);
}

export function redirectTo(
  record: RequestRecord,
  status: number,
  url: string,
  query: string,
  because: Source,
): EarlyResult {
  // Reading the origin makes the cached decision depend on it.
  const location = redirectLocation(url.startsWith('/') ? record.origin : '', url, query);
  return { kind: 'redirect', status, location, because };
}

/** Reads the target of a rewrite as Apache does: like a new request, so that it is decoded once more. */
export function readInternalPath(target: string, isVariant = false): string {
  try {
    const read = readTarget(printable(target.replace(/#.*/s, '')));
    if (read.hasEncodedSlash) throw new HttpError(404, 'This address holds an encoded slash.');
    if (!read.hasLatin1) return read.path;
    // A variant is never served, and `followVariants` authorises the other decodings of what it leads to.
    if (isVariant) return decodeKeepingBytes(read.rawPath);
    throw new HttpError(400, 'This address holds an escape that is not UTF-8.');
  } catch (error) {
    if (error instanceof HttpError)
      throw new EngineError(`The line's target is not a valid path. ${error.message}`, error.status);
    throw error;
  }
}

/** As `readInternalPath`, but it refuses a path outside the tree. */
export function internalPath({ context }: RequestRecord, target: string): string {
  const path = readInternalPath(target, context.isVariant);
  const isInside = isWithin(context.tree.settings.urlPrefix, path);
  return isInside ? path : fail('The line leads to a path outside this tree.');
}

/** Escapes a back-reference as the flags B, BCTLS, BNE and BNP ask. */
export function escapeGroup(text: string, flags: ReadonlyMap<string, string>): string {
  const [only, except = ''] = [flags.get('b'), flags.get('bne')];
  if (only === undefined && !flags.has('bctls')) return text;
  return text.replace(/\W/gu, (character) => {
    const isChosen = flags.has('bctls')
      ? /[\0- \x7f]/.test(character) || only?.includes(character)
      : !only || only.includes(character);
    if (!isChosen || except.includes(character)) return character;
    return character === ' ' && !flags.has('bnp') ? '+' : escapeBytes(character).toLowerCase();
  });
}

/** Where `Redirect prefix url` sends this path, if it covers it. Empty where `url` is. */
export function prefixTarget(prefix: string, url: string, path: string, escape = escapeUrlPart): string | undefined {
  const rest = restAfterPrefix(prefix, path);
  return rest === undefined ? undefined : url && url + escape(rest);
}
