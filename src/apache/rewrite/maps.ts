// `RewriteMap`, with text files and the built-in functions.
import { randomInt } from 'node:crypto';
import { bytesOf } from '../../text/cache.js';
import { serverOnly, type Directives } from '../directive-scope.js';
import { fail } from '../errors.js';
import { FUNCTIONS } from '../expr/operators.js';
import { FileKind, type Parser } from '../htaccess/disk/file-kind.js';
import { MAX_MAP_BYTES } from '../limits.js';
import type { RequestRecord } from '../request-record.js';
import { TableSetting } from '../section.js';
import { keyword, takeWords } from '../syntax/words.js';

type Lookup = (key: string, record: RequestRecord) => string | undefined;
type Entries = ReadonlyMap<string, string>;

const MAPS = new TableSetting<string, { readonly lookUp: Lookup; readonly isFile: boolean }>();
const MAP_FILE = new FileKind<Entries>(MAX_MAP_BYTES);
const ENTRY_BYTES = 150;
const LINES_PER_YIELD = 256;

/** Each line has a key and a value. The first line with a key counts. */
const parseMap: Parser<Entries> = function* (text) {
  const entries = new Map<string, string>();
  let count = 0;
  for (const [, key = '', value = ''] of text.matchAll(/^([^\s#]\S*)[ \t]+(\S+)/gm)) {
    if (!entries.has(key)) entries.set(key, value);
    if (++count % LINES_PER_YIELD === 0) yield;
  }
  return { value: entries, bytes: bytesOf(text) + entries.size * ENTRY_BYTES };
};

const inFile =
  (path: string): Lookup =>
  (key, { context }) =>
    context.read(context.stat(path), MAP_FILE, parseMap).get(key);

const atRandom =
  (lookUp: Lookup): Lookup =>
  (key, record) => {
    const choices = lookUp(key, record)?.split('|');
    record.context.cacheable = false;
    return choices?.[randomInt(choices.length)];
  };

function readMap(source: string): Lookup {
  const [, written = 'txt', name = source] = /^([\w=]+):(.*)$/s.exec(source) ?? [];
  const type = written.toLowerCase();
  if (type === 'int') {
    const run = FUNCTIONS.get(keyword(name, ['tolower', 'toupper', 'escape', 'unescape']));
    return (key, record) => run?.(key, record);
  }
  if (type !== 'txt' && type !== 'rnd')
    fail('Only txt, rnd and int maps are supported. Turn this one into a text file.');
  if (!name.startsWith('/')) fail(`${name} is relative. Write the whole path.`);
  return type === 'txt' ? inFile(name) : atRandom(inFile(name));
}

export const rewriteMapDirectives: Directives = serverOnly({
  RewriteMap(args, { section, cursor }) {
    const [name, source = ''] = takeWords(args, 2, 3);
    section.setIn(MAPS, name, { lookUp: readMap(source), isFile: !/^int:/i.test(source) }, cursor.at);
  },
});

/** `${name:key}`. An unknown map denies the request, since a rule may refuse people by it. */
export function lookUpInMap(record: RequestRecord, name: string, key: string): string | undefined {
  const { context } = record;
  const map = record.findIn(MAPS, name) ?? fail(`There is no RewriteMap named ${name}.`);
  const { at, reach } = context;
  context.budget.spend(200 + key.length * 4);
  record.cite(map);
  const value = map.value.lookUp(key, record);
  context.at = at;
  context.reach = reach;
  return value;
}

/** Its values are the operator's, whatever the key. */
export const isMapOfFile = (record: RequestRecord, name: string): boolean =>
  record.valueIn(MAPS, name)?.isFile ?? false;
