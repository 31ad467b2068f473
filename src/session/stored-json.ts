/**
 * Parses JSON that casgate itself wrote from a `T`, and then stored or sealed. The shape is not checked, so this is
 * never for text that a client or a login server could have written.
 */
export function parseStoredJson<T>(text: string): T {
  // eslint-disable-next-line @typescript-eslint/consistent-type-assertions -- the store's format version or the seal fixes the shape
  return JSON.parse(text) as T;
}
