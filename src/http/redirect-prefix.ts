/** What follows `prefix` in a decoded path, if the prefix matches whole segments as that of Apache's `Redirect` must. */
export function restAfterPrefix(prefix: string, path: string): string | undefined {
  if (prefix === '' || !path.startsWith(prefix)) return undefined;
  const rest = path.slice(prefix.length);
  return prefix.endsWith('/') || rest === '' || rest.startsWith('/') ? rest : undefined;
}
