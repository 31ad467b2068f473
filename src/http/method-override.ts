import type { IncomingHttpHeaders } from 'node:http';

const NONE: readonly string[] = [];

/** The methods named in the headers that frameworks let stand in for the request's own. */
export function overrideMethods(headers: IncomingHttpHeaders): readonly string[] {
  const overrides = [headers['x-http-method-override'], headers['x-http-method'], headers['x-method-override']];
  if (!overrides.some(Boolean)) return NONE;
  const named = overrides.join().toUpperCase();
  return [...new Set(named.match(/[A-Z-]+/g))];
}
