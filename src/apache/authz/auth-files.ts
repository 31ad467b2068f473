import { bytesOf } from '../../text/cache.js';
import type { EvaluationContext } from '../evaluation-context.js';
import { fail } from '../errors.js';
import { FileKind, type Parser } from '../htaccess/disk/file-kind.js';
import { MAX_AUTH_FILE_BYTES, MAX_LINE_LENGTH } from '../limits.js';
import type { Found } from '../request-record.js';
import { finish } from '../scheduler.js';
import { composed, eachName, isCommaList, spellingsOf } from '../syntax/words.js';
import { NameTable } from './name-table.js';

/** What an item of a large Map or Set takes, with the header of its string. */
const ITEM_BYTES = 80;
const ACCOUNT_BYTES = 170;
const ITEMS_PER_YIELD = 128;

export interface PasswordFile {
  readonly accounts: ReadonlyMap<string, { readonly hash: string; readonly line: number }>;
  /** What follows the `+` of SFU's lines. */
  readonly plus: ReadonlySet<string>;
  /** Those of them that are mailing lists. */
  readonly plusLists: readonly string[];
}

/** The scope of the groups' own names. That of a member is the group's id. */
const GROUPS = 0;

/** Groups are named in lower case, since Apache compares them without case. */
export class GroupFile {
  constructor(
    private readonly names: NameTable,
    readonly hasCommaList: boolean,
  ) {}

  has(group: string): boolean {
    return this.names.find(GROUPS, group) !== 0;
  }

  includes(group: string, user: string): boolean {
    const id = this.names.find(GROUPS, group);
    return id !== 0 && this.names.find(id, user) !== 0;
  }
}

type Row = [name: string, rest: string | undefined, line: number];

/** Yields `undefined` at intervals, where a parser may be interrupted. */
function* rowsOf(text: string): Generator<Row | undefined> {
  let line = 0;
  let parts: string[] = [];
  for (let start = 0, count = 1; start <= text.length; count++) {
    if (count % ITEMS_PER_YIELD === 0) yield;
    const found = text.indexOf('\n', start);
    const end = found < 0 ? text.length : found;
    const continues = found > start && text[end - 1] === '\\';
    parts.push(text.slice(start, end - Number(continues)));
    start = end + 1;
    if (continues) continue;
    const row = parts.join('').trim();
    parts = [];
    line++;
    if (row === '' || row.startsWith('#')) continue;
    const colon = row.indexOf(':');
    yield colon < 0 ? [row, undefined, line] : [row.slice(0, colon), row.slice(colon).replace(/^:+/, ''), line];
  }
}

const parsePasswordFile: Parser<PasswordFile> = function* (text) {
  const accounts = new Map<string, { hash: string; line: number }>();
  const plus = new Set<string>();
  const plusLists: string[] = [];
  for (const row of rowsOf(text)) {
    if (!row) {
      yield;
      continue;
    }
    const [name, rest, line] = row;
    if (rest === undefined && name.startsWith('+')) {
      const item = name.startsWith('+!') ? name.slice(1).toLowerCase() : name.slice(1);
      if (item.startsWith('!') && !plus.has(item)) plusLists.push(item);
      plus.add(item);
    }
    if (rest === undefined || accounts.has(name)) continue;
    accounts.set(name, { hash: rest.slice(0, MAX_LINE_LENGTH).split(':', 1)[0] ?? '', line });
  }
  const bytes = accounts.size * ACCOUNT_BYTES + plus.size * ITEM_BYTES + (plus.size > 0 ? text.length : 0);
  return { value: { accounts, plus, plusLists }, bytes: 500 + bytes + bytesOf(text) };
};

const parseGroupFile: Parser<GroupFile> = function* (text) {
  const names = new NameTable();
  let hasCommaList = false;
  let words = 0;
  for (const row of rowsOf(text)) {
    if (!row) {
      yield;
      continue;
    }
    const [name, rest = ''] = row;
    const id = names.add(GROUPS, composed(name.trim().toLowerCase()));
    for (const word of eachName(rest)) {
      if (word) for (const member of spellingsOf(word)) names.add(id, member);
      hasCommaList ||= isCommaList(word);
      if (++words % ITEMS_PER_YIELD === 0) yield;
    }
  }
  return { value: new GroupFile(names, hasCommaList), bytes: names.bytes };
};

const PASSWORD_FILE = new FileKind<PasswordFile>(MAX_AUTH_FILE_BYTES);
const GROUP_FILE = new FileKind<GroupFile>(MAX_AUTH_FILE_BYTES);

function readAuthFile<T>(
  context: EvaluationContext,
  { value: name, layer, at }: Found<string>,
  kind: FileKind<T>,
  parse: Parser<T>,
): T {
  context.cite(layer, at);
  context.budget.spend(100 + name.length * 4);
  // The traditional way to configure no file.
  if (name === '/dev/null') return finish(parse('')).value;
  if (!name.startsWith('/')) fail(`${name} is relative, which Apache reads from its ServerRoot. Write the whole path.`);
  const path =
    context.tree.disk.confinement.permit(name, layer.reach) ??
    fail(`${name} is outside the tree. See htaccess_options.remap and htaccess_options.readable.`);
  return context.read(context.stat(path), kind, parse);
}

export const readPasswordFile = (context: EvaluationContext, named: Found<string>): PasswordFile =>
  readAuthFile(context, named, PASSWORD_FILE, parsePasswordFile);

export const readGroupFile = (context: EvaluationContext, named: Found<string>): GroupFile =>
  readAuthFile(context, named, GROUP_FILE, parseGroupFile);
