/** Names and values in turn, as in Node's `rawHeaders`. The form keeps case, order and repeats, and is cheap to copy. */
export type RawHeaders = readonly string[];

export function forEachHeader(headers: RawHeaders, callback: (name: string, value: string) => void): void {
  for (let index = 0; index < headers.length; index += 2) {
    const name = headers[index];
    const value = headers[index + 1];
    if (name !== undefined && value !== undefined) callback(name, value);
  }
}

export function headerPairs(headers: RawHeaders): [name: string, value: string][] {
  const pairs: [string, string][] = [];
  forEachHeader(headers, (name, value) => pairs.push([name, value]));
  return pairs;
}

export function filterHeaders(headers: RawHeaders, keeps: (name: string) => boolean): string[] {
  const kept: string[] = [];
  forEachHeader(headers, (name, value) => keeps(name) && kept.push(name, value));
  return kept;
}

export const withoutHeaders = (headers: RawHeaders, lowerNames: readonly string[]): string[] =>
  filterHeaders(headers, (name) => !lowerNames.includes(name.toLowerCase()));

export function headerValues(headers: RawHeaders, lowerName: string): string[] {
  const values: string[] = [];
  forEachHeader(headers, (name, value) => isNamed(name, lowerName) && values.push(value));
  return values;
}

/** Compares the lengths first, since folding the case of every name is costly. */
export const isNamed = (name: string, lowerName: string): boolean =>
  name.length === lowerName.length && name.toLowerCase() === lowerName;

/** The index of the first such name, or -1. */
export function indexOfHeader(headers: RawHeaders, lowerName: string): number {
  for (let index = 0; index < headers.length; index += 2) if (isNamed(headers[index] ?? '', lowerName)) return index;
  return -1;
}
