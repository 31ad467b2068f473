import { hash } from 'node:crypto';
import { unescape } from 'node:querystring';
import { holdsStrayByte } from '../../http/latin1-path.js';
import { encodePath } from '../../http/target.js';
import { fail } from '../errors.js';
import type { EvaluationContext } from '../evaluation-context.js';
import type { FileStatus } from '../htaccess/disk/file-status.js';
import { statLatin1File } from '../htaccess/latin1-files.js';
import { lowerAscii } from '../pcre/bytes.js';
import { wildcard } from '../pcre/pattern.js';
import type { RequestRecord } from '../request-record.js';
import { envVariable, requestHeader } from './variables.js';

type TextFunction = (argument: string, record: RequestRecord) => string;
export type Test = (text: string, record: RequestRecord) => boolean;
type Comparison = (left: string, right: string, record: RequestRecord) => boolean;

const header: TextFunction = (name, record) => requestHeader(record, name) ?? '';
const env: TextFunction = (name, record) => envVariable(record, name) ?? '';

const ldapEscape = (character: string): string => Buffer.from(character).toString('hex').replace(/../g, '\\$&');

export const FUNCTIONS = new Map(
  Object.entries<TextFunction>({
    req: header,
    http: header,
    req_novary: (name, record) => requestHeader(record, name, false) ?? '',
    reqenv: env,
    env,
    // casgate's own environment holds secrets, and is not Apache's.
    osenv: () => '',
    // Notes are left by modules that casgate does not have.
    note: () => '',
    resp: (name, { response }) => response?.header(name) ?? '',
    tolower: lowerAscii,
    toupper: (text) => text.replace(/[a-z]+/g, (letters) => letters.toUpperCase()),
    escape: (text) => encodePath(text).replace(/%../g, lowerAscii),
    unescape: (text) => (text.includes('%00') ? '' : unescape(text.replace(/%(?=2f)/gi, '%25'))),
    base64: (text) => Buffer.from(text).toString('base64'),
    unbase64: (text) => Buffer.from(text, 'base64').toString().replace(/\0.*/s, ''),
    ldap: (text) => text.replace(/[^ -~]|["+,;<>\\*()]/gu, ldapEscape),
    md5: (text) => hash('md5', text),
    sha1: (text) => hash('sha1', text),
  }),
);

type TestedStatus = Pick<FileStatus, 'isFile' | 'isDirectory' | 'size' | 'mode'>;

function statusOf(context: EvaluationContext, path: string, of: 'stats' | 'link'): TestedStatus | undefined {
  if (holdsStrayByte(path)) return statLatin1File(context, path, of);
  const entry = context.stat(path);
  return entry.error ? fail(`${entry.path} cannot be tested (${entry.error}).`) : entry[of];
}

/** A path outside the tree and the readable folders counts as missing. */
const fileTest =
  (test: (stats: TestedStatus) => boolean, of: 'stats' | 'link' = 'stats'): Test =>
  (name, { context }) => {
    context.budget.spend(600 + name.length * 4);
    const path = context.tree.disk.confinement.permit(name, context.reach);
    const stats = path === undefined ? undefined : statusOf(context, path, of);
    return stats !== undefined && (!name.endsWith('/') || stats.isDirectory()) && test(stats);
  };
const isFile = fileTest((stats) => stats.isFile());
const isLink = fileTest(() => true, 'link');

export const FILE_TESTS = new Map(
  Object.entries<Test>({
    '-d': fileTest((stats) => stats.isDirectory()),
    '-e': fileTest(() => true),
    '-f': isFile,
    '-F': isFile,
    '-s': fileTest((stats) => stats.isFile() && stats.size > 0),
    '-x': fileTest((stats) => (stats.mode & 0o111) !== 0),
    '-l': isLink,
    '-L': isLink,
    '-h': isLink,
  }),
);

export const TEXT_TESTS = new Map(
  Object.entries<Test>({
    '-n': (text) => text !== '',
    '-z': (text) => text === '',
    '-T': (text) => !/^(|0|off|false|no)$/i.test(text),
  }),
);

export const byteOrder = (left: string, right: string): number => Buffer.compare(Buffer.from(left), Buffer.from(right));
/** The shorter text comes first, which puts numbers in order too. */
export const lengthOrder = (left: string, right: string): number =>
  Buffer.byteLength(left) - Buffer.byteLength(right) || byteOrder(left, right);
export const numberOrder = (left: string, right: string): number =>
  (parseInt(left, 10) || 0) - (parseInt(right, 10) || 0);

/** Each takes a difference, whose sign tells the order. */
export const ORDERINGS: readonly { symbol: string; name: string; holds: (order: number) => boolean }[] = [
  { symbol: '<=', name: 'le', holds: (order) => order <= 0 },
  { symbol: '>=', name: 'ge', holds: (order) => order >= 0 },
  { symbol: '<', name: 'lt', holds: (order) => order < 0 },
  { symbol: '>', name: 'gt', holds: (order) => order > 0 },
  { symbol: '=', name: 'eq', holds: (order) => order === 0 },
  { symbol: '!=', name: 'ne', holds: (order) => order !== 0 },
];

const matchesWildcard =
  (options: Parameters<typeof wildcard>[1]): Comparison =>
  (text, glob, { context: { budget } }) => {
    budget.spend(300 + glob.length * 100);
    return wildcard(glob, options).match(text, budget) !== undefined;
  };

export const COMPARISONS = new Map<string, Comparison>([
  ...ORDERINGS.flatMap(({ symbol, name, holds }): [string, Comparison][] => {
    const asNumbers: Comparison = (left, right) => holds(numberOrder(left, right));
    return [
      [symbol, (left, right) => holds(byteOrder(left, right))],
      [name, asNumbers],
      [`-${name}`, asNumbers],
    ];
  }),
  ['==', (left, right) => left === right],
  ['-strmatch', matchesWildcard({})],
  ['-strcmatch', matchesWildcard({ ignoreCase: true })],
  ['-fnmatch', matchesWildcard({ crossesSlash: false })],
]);

export const SSL_COMPARISONS = new Map<string, Comparison>([
  ...COMPARISONS,
  ...ORDERINGS.flatMap(({ symbol, name, holds }) =>
    [symbol, name, `-${name}`].map((operator): [string, Comparison] => [
      operator,
      (left, right) => holds(lengthOrder(left, right)),
    ]),
  ),
]);
