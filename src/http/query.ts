import { unescape } from 'node:querystring';

const pairsOf = (search: string): string[] => (search ? search.slice(1).split('&') : []);

/** Every value of the parameter, decoded once. A `+` stays a `+`: tickets hold those, and never spaces. */
export const queryValues = (search: string, name: string): string[] =>
  pairsOf(search)
    .filter((pair) => pair.startsWith(`${name}=`))
    .map((pair) => unescape(pair.slice(name.length + 1)));

/** Leaves every other byte as it was. */
export function withoutParameter(search: string, name: string, isMeant: (value: string) => boolean): string {
  const kept = pairsOf(search).filter((pair) => !queryValues(`?${pair}`, name).some(isMeant));
  return kept.length === 0 ? '' : `?${kept.join('&')}`;
}

export type Parameters = Readonly<Record<string, string | false | undefined>>;

/** Adds to whatever query the URL has. Spaces become `%20`, which every server reads. */
export function withParameters(url: string, parameters: Parameters): string {
  const pairs = Object.entries(parameters).flatMap(([name, value]) =>
    typeof value === 'string' ? [`${encodeURIComponent(name)}=${encodeURIComponent(value)}`] : [],
  );
  if (pairs.length === 0) return url;
  return url + (/[?&]$/.test(url) ? '' : url.includes('?') ? '&' : '?') + pairs.join('&');
}
