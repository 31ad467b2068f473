import { forEachHeader, type RawHeaders } from '../raw-headers.js';

/**
 * Which caches may keep a response. `private-by-default` is for a public page whose app was told who the user is:
 * only the app knows whether it used that, so its own `Cache-Control` stands.
 */
export type CacheScope = 'private' | 'private-by-default' | 'public';

/** Each of these would let some shared cache keep a response, whatever `Cache-Control` says. */
const isSharedCacheHeader = (lowerName: string): boolean =>
  lowerName === 'surrogate-control' ||
  lowerName === 'x-accel-expires' ||
  lowerName === 'edge-control' ||
  lowerName.endsWith('cdn-cache-control');

/** Of the names that matter here. Most headers are then passed over without folding their case. */
const SHORTEST_NAME = 'edge-control'.length;

export function protectFromCaches(headers: RawHeaders, scope: CacheScope): RawHeaders {
  if (scope === 'public') return headers;
  const kept: string[] = [];
  let stated = '';
  forEachHeader(headers, (name, value) => {
    const lowerName = name.length < SHORTEST_NAME ? '' : name.toLowerCase();
    if (lowerName === 'cache-control') stated = stated ? `${stated}, ${value}` : value;
    else if (scope !== 'private' || !isSharedCacheHeader(lowerName)) kept.push(name, value);
  });
  kept.push('Cache-Control', scope === 'private' || !stated ? asPrivate(stated) : stated);
  return kept;
}

/** The same directives, for the visitor's own cache only. */
function asPrivate(cacheControl: string): string {
  if (cacheControl === '') return 'private';
  // Most restricted files have this.
  if (cacheControl === 'no-cache') return 'private, no-cache';
  const directives = (cacheControl.match(/(?:[^,"]|"[^"]*")+/g) ?? []).map((directive) => directive.trim());
  const kept = directives.filter((directive) => directive && !/^(public|private|s-maxage)\b/i.test(directive));
  return ['private', ...kept].join(', ');
}
