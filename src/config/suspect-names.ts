import { isRecord } from '../text/is-record.js';
import type { KeyPath, Problem } from './problem.js';
import type { YamlFile } from './yaml-file.js';

type Kind = 'user' | 'group';

/** Warns of names that are valid but probably mistaken. Such a name matches nobody, so under `not` it allows all. */
export function suspectNames(file: YamlFile): Problem[] {
  return [...namesIn(file.data, [])].flatMap(({ name, path, kind }) => {
    const sentence = warningFor(name, kind, typeof path.at(-1) === 'number', file.isQuoted(path));
    return sentence ? file.problemAt(path, sentence) : [];
  });
}

function warningFor(name: string, kind: Kind, isInList: boolean, isQuoted: boolean): string | undefined {
  if (isInList && isQuoted && name !== '*') return undefined;
  if (name === '*' || (kind === 'user' && name === 'valid-user')) {
    return `names a ${kind} called ${name}. For everyone who is signed in, write "authenticated".`;
  }
  const words = name.trim().split(/\s+/);
  // Groups such as Domain Users often hold a space, and so do DNs.
  if (words.length < 2 || (kind === 'group' && (isInList || isQuoted || name.includes('=')))) return undefined;
  return `names one ${kind}, "${name}". For several, write [${words.join(', ')}]. For one, write ["${name}"].`;
}

function* namesIn(data: unknown, path: KeyPath): Generator<{ name: string; path: KeyPath; kind: Kind }> {
  if (typeof data === 'string') {
    const kind = /\s|^(\*|valid-user)$/.test(data) && kindAt(path);
    if (kind) yield { name: data, path, kind };
  } else if (Array.isArray(data)) {
    for (const [index, item] of data.entries()) yield* namesIn(item, [...path, index]);
  } else if (isRecord(data)) {
    for (const [key, value] of Object.entries(data)) yield* namesIn(value, [...path, key]);
  }
}

function kindAt(path: KeyPath): Kind | undefined {
  const keys = path.filter((step) => typeof step === 'string');
  if (keys.at(-3) === 'groups' && keys.at(-2) === 'members') return 'user';
  if (!keys.includes('allow') || keys.at(-2) === 'attributes') return undefined;
  return keys.at(-1) === 'users' ? 'user' : keys.at(-1) === 'groups' ? 'group' : undefined;
}
