/** RFC 9110, section 7.6.1: these describe one connection, and are never passed on. */
export const HOP_BY_HOP: ReadonlySet<string> = new Set([
  'connection',
  'keep-alive',
  'proxy-connection',
  'proxy-authenticate',
  'proxy-authorization',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
  'http2-settings',
]);

/** The further names that a `Connection` header makes hop-by-hop, in lower case. */
export function namedByConnection(value: string | undefined): string[] | undefined {
  if (value === undefined || value === 'keep-alive' || value === 'close') return undefined;
  return value.split(',').map((name) => name.trim().toLowerCase());
}
