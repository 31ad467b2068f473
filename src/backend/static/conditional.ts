import type { IncomingHttpHeaders } from 'node:http';
import fresh from 'fresh';
import parseRange from 'range-parser';

export interface Validators {
  readonly etag: string;
  readonly lastModified: string;
  readonly size: number;
}

export type Selection =
  { readonly status: 200 | 304 | 412 | 416 } | { readonly status: 206; readonly start: number; readonly end: number };

const WHOLE: Selection = { status: 200 };

/** RFC 9110, section 13.2.2: the preconditions in their order, then the range. */
export function evaluateConditions(headers: IncomingHttpHeaders, { etag, lastModified, size }: Validators): Selection {
  const { 'if-match': ifMatch, 'if-unmodified-since': ifUnmodified, 'if-range': ifRange, range } = headers;
  if (ifMatch !== undefined) {
    if (!ifMatch.split(',').some((tag) => [etag, '*'].includes(tag.trim()))) return { status: 412 };
  } else if (ifUnmodified !== undefined && Date.parse(lastModified) > Date.parse(ifUnmodified)) {
    return { status: 412 };
  }
  if (headers['if-none-match'] !== undefined || headers['if-modified-since'] !== undefined) {
    // `fetch` adds `Cache-Control: no-cache` to conditional requests. That is for caches, and `fresh` would obey it.
    const conditions = { 'if-none-match': headers['if-none-match'], 'if-modified-since': headers['if-modified-since'] };
    if (fresh(conditions, { etag, 'last-modified': lastModified })) return { status: 304 };
  }
  if (!range?.startsWith('bytes=') || (ifRange !== undefined && ifRange !== etag && ifRange !== lastModified))
    return WHOLE;

  // A suffix longer than the file means all of it.
  if (Number(/^bytes=-(\d+)$/.exec(range)?.[1]) > size && size > 0) return { status: 206, start: 0, end: size - 1 };
  const ranges = parseRange(size, range, { combine: true });
  if (ranges === -1) return { status: 416 };
  const only = ranges !== -2 && ranges.length === 1 ? ranges[0] : undefined;
  return only ? { status: 206, ...only } : WHOLE;
}
