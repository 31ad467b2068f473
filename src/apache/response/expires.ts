import type { HeaderList } from '../resources.js';
import { setting, type Directives } from '../directive-scope.js';
import { fail } from '../errors.js';
import { Setting, TableSetting } from '../section.js';
import { oneWord, onOrOff, takeWords } from '../syntax/words.js';

export interface Lifetime {
  readonly since: 'access' | 'modification';
  readonly seconds: number;
}

export const EXPIRES_ACTIVE = new Setting<boolean>();
export const EXPIRES_DEFAULT = new Setting<Lifetime>();
export const EXPIRES_BY_TYPE = new TableSetting<string, Lifetime>();

const DAY = 86_400;
/** Apache looks only at a unit's first letters. */
const UNITS = Object.entries({ y: 365 * DAY, mo: 30 * DAY, w: 7 * DAY, d: DAY, h: 3600, mi: 60, s: 1 });
const MAX_SECONDS = 2 ** 31 - 1;

function readLifetime(text: string): Lifetime {
  const invalid = (): never => fail('A lifetime is written like "access plus 1 month" or A3600.');
  const [base = '', ...words] = (/^[AM]/.test(text) ? `${text[0]} ${parseInt(text.slice(1), 10) || 0} s` : text)
    .toLowerCase()
    .trim()
    .split(/\s+/);
  if (!/^[anm]/.test(base)) invalid();
  if (words[0]?.startsWith('p')) words.shift();
  let seconds = 0;
  for (let at = 0; at < words.length; at += 2) {
    const [, unit] = UNITS.find(([start]) => words[at + 1]?.startsWith(start)) ?? invalid();
    seconds += unit * (/^\d/.test(words[at] ?? '') ? parseInt(words[at] ?? '', 10) : invalid());
  }
  return { since: base.startsWith('m') ? 'modification' : 'access', seconds: Math.min(seconds, MAX_SECONDS) };
}

export const expiresDirectives: Directives = {
  ExpiresActive: setting(EXPIRES_ACTIVE, onOrOff),
  ExpiresDefault: setting(EXPIRES_DEFAULT, (args) => readLifetime(oneWord(args))),
  ExpiresByType(args, { section, cursor }) {
    const [type, lifetime = ''] = takeWords(args, 2);
    if (!type.includes('/')) fail(`"${type}" is not a media type.`);
    section.setIn(EXPIRES_BY_TYPE, type.toLowerCase(), readLifetime(lifetime), cursor.at);
  },
};

export function withExpiry(
  headers: HeaderList,
  { since, seconds }: Lifetime,
  now: number,
  modifiedAt: number | undefined,
): HeaderList {
  const start = since === 'access' ? now : modifiedAt;
  if (start === undefined) return headers;
  const end = Math.max(now, start + seconds * 1000);
  const isCacheControl = ([name]: HeaderList[number]): boolean => name.toLowerCase() === 'cache-control';
  // `no-cache` is the server's default where no lifetime is set, and would cancel this one.
  const kept = headers
    .filter(isCacheControl)
    .flatMap(([, value]) => value.split(/,\s*/))
    .filter((item) => !/^(no-cache|max-age=.*)$/.test(item));
  return [
    ...headers.filter((header) => !isCacheControl(header)),
    ['Cache-Control', [...kept, `max-age=${Math.round((end - now) / 1000)}`].join(', ')],
    ['Expires', new Date(end).toUTCString()],
  ];
}
