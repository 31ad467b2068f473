import { forEachHeader, isNamed, type RawHeaders } from '../raw-headers.js';

/**
 * Which caches may keep a response. `private-by-default` is for a public page whose app was told who the user is:
 * only the app knows whether it used that, so its own `Cache-Control` stands.
 */
export type CacheScope = 'private' | 'private-by-default' | 'public';

/** Each of these would let some shared cache keep a response, whatever `Cache-Control` says. */
export const FOR_SHARED_CACHES = /^(surrogate-control|x-accel-expires|edge-control)$|cdn-cache-control$/i;

/** Those names end like `control` or `expires`. Looking at that first saves matching most headers of every response. */
function mayConcernCaches(name: string): boolean {
  const last = name.charCodeAt(name.length - 1) | 0x20;
  return last === 0x6c || (last === 0x73 && (name.charCodeAt(name.length - 3) | 0x20) === 0x72);
}

/** Returns a new list. */
export function protectFromCaches(headers: RawHeaders, scope: CacheScope): string[] {
  if (scope === 'public') return headers.slice();
  const kept: string[] = [];
  let stated = '';
  forEachHeader(headers, (name, value) => {
    if (!mayConcernCaches(name)) kept.push(name, value);
    else if (isNamed(name, 'cache-control')) stated = stated ? `${stated}, ${value}` : value;
    else if (scope !== 'private' || !FOR_SHARED_CACHES.test(name)) kept.push(name, value);
  });
  kept.push('Cache-Control', scope === 'private' || !stated ? asPrivate(stated) : stated);
  return kept;
}

/** The same directives, for the visitor's own cache only. */
export function asPrivate(cacheControl: string): string {
  if (cacheControl === '') return 'private';
  // Most restricted files have this.
  if (cacheControl === 'no-cache') return 'private, no-cache';
  const directives = (cacheControl.match(/(?:[^,"]|"[^"]*")+/g) ?? []).map((directive) => directive.trim());
  const kept = directives.filter((directive) => directive && !/^(public|private|s-maxage)\b/i.test(directive));
  return ['private', ...kept].join(', ');
}
