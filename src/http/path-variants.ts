import { decodeLatin1, decodingsOf } from './latin1-path.js';
import { encodePath, type Target } from './target.js';

/** As a case-insensitive app or file system compares names. Both directions, so that `ſ`, `ı`, `ẞ` and `İ` fold as they do there. */
export function foldCase(text: string): string {
  if (!/[\u0080-\uffff]/.test(text)) return text.toLowerCase();
  const folded = text.normalize('NFC').toLowerCase().toUpperCase().toLowerCase();
  return folded.replace(/i\u0307+/g, 'i').normalize('NFC');
}

const mergeSlashes = (path: string): string => path.replace(/\/{2,}/g, '/');

/** The paths that an app might take this one for, itself first. A request must be allowed under each. */
export function pathVariantsOf(path: string): string[] {
  if (!/;|[. ](\/|$)/.test(path)) return [path];
  const withoutParameters = mergeSlashes(path.replace(/;[^/]*/g, ''));
  const beforeParameters = path.replace(/;.*/s, '');
  // Windows ignores dots and spaces at the end of a name.
  const asOnWindows = (variant: string): string => mergeSlashes(variant.split('/').map(trimDotsAndSpaces).join('/'));
  return [...new Set([path, withoutParameters, beforeParameters, asOnWindows(path), asOnWindows(withoutParameters)])];
}

function trimDotsAndSpaces(name: string): string {
  let end = name.length;
  while (name[end - 1] === '.' || name[end - 1] === ' ') end--;
  return name.slice(0, end);
}

const keepingEncodedSlashes = (rawPath: string): string => rawPath.replace(/%2f/gi, '%252F');

/** The path as an app sees it that keeps `%2F` inside a segment. */
export const withSlashesEncoded = ({ rawPath }: Target): string => decodeLatin1(keepingEncodedSlashes(rawPath));

const NONE: readonly string[] = [];

/**
 * The paths other than `target.path` that an app might decode the client's escapes to. Each has variants of its own.
 * An app that is not sent its mount's prefix decodes only the rest.
 */
export function otherDecodingsOf(target: Target, mountPrefix = ''): readonly string[] {
  if (!target.hasLatin1) return target.hasEncodedSlash ? [withSlashesEncoded(target)] : NONE;
  const paths = [...new Set([target.rawPath, keepingEncodedSlashes(target.rawPath)])].flatMap((rawPath) => {
    const rest = ['', ...rawPath.split('/').slice(mountPrefix.split('/').length)].join('/');
    return [...decodingsOf(rawPath), ...(mountPrefix ? decodingsOf(rest).map((text) => mountPrefix + text) : [])];
  });
  return [...new Set(paths.map(mergeSlashes))].filter((path) => path !== target.path);
}

/** As `otherDecodingsOf`, for a decoded path that has kept its stray bytes. */
export const otherDecodingsOfBytes = (path: string): readonly string[] =>
  otherDecodingsOf({ path, rawPath: encodePath(path), search: '', hasEncodedSlash: false, hasLatin1: true });
