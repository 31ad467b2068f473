import { hasInvalidCharacter, trimWhitespace } from '../../../http/field-syntax.js';
import { memoise } from '../../../text/memoise.js';

export interface StatusLine {
  readonly isHttp10: boolean;
  readonly status: number;
  /** Empty if there is none, or if it cannot be passed on. */
  readonly reason: string;
}

/** RFC 9112, section 4, lets a recipient take any white space for the separators. */
const STATUS_LINE = /^[ \t\v\f\r]*HTTP\/1\.(\d)[ \t\v\f\r]+([1-9]\d\d)(?!\d)(.*)$/s;
const CACHED_LINES = 200;

export const readStatusLine = memoise(CACHED_LINES, (line): StatusLine | undefined => {
  const [, minor, status, rest] = STATUS_LINE.exec(line) ?? [];
  if (rest === undefined) return undefined;
  const reason = trimWhitespace(rest);
  // What follows a CR may have been meant as a header.
  if (/\r[^\r]/.test(rest)) return undefined;
  return { isHttp10: minor === '0', status: Number(status), reason: hasInvalidCharacter(reason) ? '' : reason };
});
