/** Common servers refuse a header line a little over this. */
export const MAX_HEADER_BYTES = 8000;

const percentEncode = (text: string): string => Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&');

/** Encodes as UTF-8, one Latin-1 character a byte, as Node sends them. Escapes outer spaces, which HTTP would drop. */
export const headerText = (text: string): string =>
  /^[!-~]*$/.test(text) ? text : Buffer.from(text.replace(/\p{Cc}|^ | $/gu, percentEncode)).toString('latin1');

/** Escapes one item of a list, so that nothing in it can be mistaken for the delimiter. */
export function listItem(text: string, delimiter: string): string {
  const pieces = text.replaceAll('%', '%25').split(delimiter);
  return headerText(pieces.join(percentEncode(delimiter)));
}

/** Joins as many whole items as fit: a cut item could spell another group's name. */
export function joinWithin(items: Iterable<string>, delimiter: string, room: number): { value: string; cut: boolean } {
  const kept: string[] = [];
  let length = -delimiter.length;
  let cut = false;
  for (const item of items) {
    if (length + delimiter.length + item.length > room) {
      cut = true;
    } else {
      length += delimiter.length + item.length;
      kept.push(item);
    }
  }
  return { value: kept.join(delimiter), cut };
}
