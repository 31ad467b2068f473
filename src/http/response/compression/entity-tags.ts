// A compressed body is another representation, so it needs a tag of its own (RFC 9110, section 8.8.3). That is the
// back end's tag with the coding's name at its end. The back end compares only its own, so it gets those back.
import { isNamed, type RawHeaders } from '../../raw-headers.js';
import type { HttpRequest } from '../../request.js';
import type { Coding } from './codings.js';

/** Some apps leave the quotes out. */
export const tagFor = (tag: string, { name }: Coding): string => tag.replace(/"?$/, `:${name}$&`);

export const withTagFor = (headers: RawHeaders, coding: Coding): string[] =>
  headers.map((text, index) => (isValueOf(headers, index, 'etag') ? tagFor(text, coding) : text));

const isValueOf = (headers: RawHeaders, index: number, lowerName: string): boolean =>
  index % 2 === 1 && isNamed(headers[index - 1] ?? '', lowerName);

/** Turns the tags of these codings into the back end's. */
export function restoreTags(
  { headers, rawHeaders }: HttpRequest,
  header: 'if-match' | 'if-none-match',
  codings: readonly Coding[],
): void {
  const value = headers[header];
  if (value === undefined) return;
  const restore = (tags: string): string =>
    tags.replace(/:(\w+)(?=[",]|$)/g, (suffix, coding) => (codings.some(({ name }) => name === coding) ? '' : suffix));
  headers[header] = restore(value);
  rawHeaders.forEach((text, index) => {
    if (isValueOf(rawHeaders, index, header)) rawHeaders[index] = restore(text);
  });
}
