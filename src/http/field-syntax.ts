// RFC 9110, sections 5.5 and 5.6. Text here has one byte in each character.
const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const INVALID_IN_VALUE = /[^\t\x20-\x7e\x80-\xff]/;

/** Whether this can be a field's name or a method. */
export const isToken = (text: string): boolean => TOKEN.test(text);

/** For a field's value or a reason phrase. */
export const hasInvalidCharacter = (text: string): boolean => INVALID_IN_VALUE.test(text);

const isWhitespace = (code: number): boolean => code === 0x20 || (code >= 0x09 && code <= 0x0d);

/** The text from `start` on, without white space at either end. `trim` would also cut byte A0, which UTF-8 uses. */
export function trimWhitespace(text: string, start = 0): string {
  let end = text.length;
  while (start < end && isWhitespace(text.charCodeAt(start))) start++;
  while (start < end && isWhitespace(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

/** The members of a comma-separated list, in lower case, with the empty ones. */
export const listMembers = (value: string): string[] =>
  value.split(',').map((member) => trimWhitespace(member).toLowerCase());
