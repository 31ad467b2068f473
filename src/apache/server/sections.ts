import { posix } from 'node:path';
import type { DirectiveScope, SectionReader } from '../directive-scope.js';
import { fail } from '../errors.js';
import { withoutEndSlash } from '../htaccess/disk/confinement.js';
import { readDirectives } from '../parse.js';
import { Pattern, wildcard } from '../pcre/pattern.js';
import { withoutSocket } from '../proxy/proxy-url.js';
import { defineWorker } from '../proxy/workers.js';
import { ListSetting, Section } from '../section.js';
import { splitWords } from '../syntax/words.js';

export interface WrittenSection {
  readonly path: string;
  readonly pattern: Pattern | undefined;
  readonly isRegex: boolean;
  readonly section: Section;
}

export const DIRECTORIES = new ListSetting<WrittenSection>();
export const LOCATIONS = new ListSetting<WrittenSection>();
export const PROXIES = new ListSetting<WrittenSection>();

type Place = Extract<DirectiveScope['place'], 'directory' | 'location' | 'proxy'>;

function plainPath(place: Place, written: string): string {
  if (place !== 'directory') return place === 'proxy' ? withoutSocket(written) : written;
  if (!written.startsWith('/')) fail('<Directory> needs an absolute path.');
  return withoutEndSlash(posix.normalize(written));
}

const readSection = (place: Place, list: ListSetting<WrittenSection>): SectionReader =>
  function* ({ name, args, children, at }, scope) {
    if (scope.place !== 'server' || scope.group) fail('This section cannot stand inside another.');
    const words = splitWords(args);
    const isRegex = name.endsWith('match') || (words[0] === '~' && words.shift() !== undefined);
    const [written = fail('This section needs a path.'), ...parameters] = words;
    if (parameters.length > 0 && place !== 'proxy')
      fail('This section takes one path. Quote a path that holds spaces.');
    if (place === 'directory' && !isRegex && written.startsWith('proxy:'))
      return scope.warn('Apache 2.4 ignores <Directory proxy:…>, and so does casgate. Write <Proxy>.');
    const path = isRegex ? written : plainPath(place, written);
    const glob = !isRegex && /[*?]|\[.*\]/.test(path) ? wildcard(path, { crossesSlash: place === 'proxy' }) : undefined;
    const pattern = isRegex ? new Pattern(path) : glob;
    if (pattern) scope.retain(pattern);
    const section = new Section();
    if (parameters.length > 0) defineWorker(written, parameters, scope, true);
    const enclosing = { path: place === 'proxy' ? written : path, isRegex, pattern };
    yield* readDirectives(children, { ...scope, section, place, enclosing });
    scope.section.add(list, { path, pattern, isRegex, section }, at);
  };

export const pathSections: Readonly<Record<string, SectionReader>> = {
  '<directory': readSection('directory', DIRECTORIES),
  '<directorymatch': readSection('directory', DIRECTORIES),
  '<location': readSection('location', LOCATIONS),
  '<locationmatch': readSection('location', LOCATIONS),
  '<proxy': readSection('proxy', PROXIES),
  '<proxymatch': readSection('proxy', PROXIES),
};
