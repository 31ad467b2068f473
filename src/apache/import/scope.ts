import { posix } from 'node:path';
import { reject, type Directive } from './read/directive.js';
import { kindOnDisk } from './read/read-text.js';
import { regexMatch } from './paths/regex.js';
import {
  ANY_IN_SEGMENT,
  ANYTHING,
  atOrBelow,
  concat,
  exactly,
  literal,
  startingWith,
  type MatchBounds,
  type PathPattern,
} from './paths/path-pattern.js';
import { hasWildcard, parseWildcard } from './paths/wildcard.js';

/** A section applies where the request's URL path, its file or the URL it is proxied to matches. */
export interface Constraint extends MatchBounds {
  readonly on: 'url' | 'file' | 'proxy';
}

/** A section's own constraint, and those of the sections around it. */
export type Scope = readonly Constraint[];

export const onUrls = (patterns: readonly PathPattern[]): Scope => [{ on: 'url', ...exactly(patterns) }];

export const IN_ANY_FOLDER = [ANYTHING, ...literal('/')];

/** The regular expression of a section such as `<LocationMatch RE>` or `<Location ~ RE>`. */
export const regexOf = ({ name, args: [first, second] }: Directive): string | undefined =>
  name.endsWith('match') ? first : first === '~' ? second : undefined;

export function constraintOf(section: Directive): Constraint {
  const regex = regexOf(section);
  const text = regex ?? section.args[0] ?? reject(section.source, 'the section names no path.');
  const kind = section.name.replace(/^<|match$/g, '');
  if (kind === 'files') {
    const { sure, possible } =
      regex === undefined ? exactly([parseWildcard(text)]) : regexMatch(regex, { within: ANY_IN_SEGMENT });
    const inFolder = (patterns: MatchBounds['sure']): MatchBounds['sure'] =>
      patterns.map((pattern) => concat(IN_ANY_FOLDER, pattern));
    return { on: 'file', sure: inFolder(sure), possible: inFolder(possible) };
  }
  const on = kind === 'location' ? 'url' : kind === 'proxy' ? 'proxy' : 'file';
  if (regex !== undefined) return { on, ...regexMatch(regex) };
  if (on === 'file') return folderConstraint(text);
  if (hasWildcard(text)) return { on, ...exactly([parseWildcard(text, { acrossSlashes: on === 'proxy' })]) };
  return { on, ...exactly(on === 'url' ? atOrBelow(text) : [startingWith(text)]) };
}

export const normaliseFolder = (path: string): string => posix.normalize(path).replace(/\/$/, '');

function folderConstraint(written: string): Constraint {
  const folder = normaliseFolder(written);
  const itself = hasWildcard(folder) ? parseWildcard(folder) : literal(folder);
  const below = concat(itself, startingWith('/'));
  // Whether `<Directory>` applies to a file of that name depends on the options in force.
  const mayBeFile = hasWildcard(posix.basename(folder)) || kindOnDisk(folder) === 'file';
  const possible = [itself, below];
  return { on: 'file', sure: mayBeFile ? [below] : possible, possible };
}

const PATH_TEST = /^\s*%\{(?:REQUEST|DOCUMENT)_URI\}\s*(?:==?\s*'([^'%$\\]*)'|=~\s*(?:m#([^#]*)#|\/([^/]*)\/)(i?))\s*$/;

/** Expressions are not converted. One that tests only the path still limits where its `<If>` may apply. */
export function conditionConstraint({ args }: Directive): Constraint {
  const [, path, inHashes, inSlashes, flag] = PATH_TEST.exec(args.join(' ')) ?? [];
  const regex = inHashes ?? inSlashes;
  if (regex !== undefined)
    return { on: 'url', sure: [], possible: regexMatch(regex, { ignoreCase: flag === 'i' }).possible };
  return { on: 'url', sure: [], possible: [path === undefined ? [ANYTHING] : literal(path)] };
}
