/** Each of these would let some shared cache keep an answer, whatever `Cache-Control` says. */
export const isSharedCacheHeader = (lowerName: string): boolean =>
  lowerName === 'surrogate-control' ||
  lowerName === 'x-accel-expires' ||
  lowerName === 'edge-control' ||
  lowerName.endsWith('cdn-cache-control');

/** The same directives, for the visitor's own cache only. */
export function privateCacheControl(value: string | undefined): string {
  if (!value) return 'private';
  const directives = (value.match(/(?:[^,"]|"[^"]*")+/g) ?? []).map((directive) => directive.trim());
  const kept = directives.filter((directive) => directive && !/^(public|private|s-maxage)\b/i.test(directive));
  return ['private', ...kept].join(', ');
}
