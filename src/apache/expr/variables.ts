import { isIPv6 } from 'node:net';
import { withoutOwnCookies } from '../../http/cookies.js';
import { encodePath } from '../../http/target.js';
import { detached } from '../../text/memoise.js';
import { AUTH_TYPE, CAS_AUTHN_HEADER } from '../authz/settings.js';
import { addressSelector, selectAddress, UnknownAddress } from '../client-address.js';
import type { HtaccessRequest, TreeSettings } from '../contract.js';
import type { EvaluationContext, Selector } from '../evaluation-context.js';
import { withoutEndSlash } from '../htaccess/disk/confinement.js';
import { fromBytes } from '../pcre/bytes.js';
import { hidesPassword, isForgeable } from '../request/protected-names.js';
import type { RequestRecord } from '../request-record.js';
import { contentTypeOf } from '../response/types.js';

export type Text = (record: RequestRecord) => string;

export const APACHE_VERSION = '2.4.72';

/**
 * Hides casgate's credentials from the rules, and the headers in which a client could forge its identity or address.
 */
function visibleHeader(
  name: string,
  { headers, address, origin }: HtaccessRequest,
  forgeable: boolean,
  holdsAddress: boolean,
): string | undefined {
  const sent = Object.hasOwn(headers, name) ? headers[name] : undefined;
  if (name === 'x-forwarded-proto' && (sent !== undefined || origin.protocol === 'https:')) {
    return origin.protocol.slice(0, -1);
  }
  if (sent === undefined) return undefined;
  if (holdsAddress) return address;
  const value = fromBytes(typeof sent === 'string' ? sent : sent.join(', '));
  if (forgeable || (name === 'authorization' && /^bearer\b/i.test(value))) return undefined;
  return name === 'cookie' ? withoutOwnCookies(value) : value;
}

const isAddressHeader = (name: string, { clientAddressHeader }: TreeSettings): boolean =>
  name === 'x-forwarded-for' || name === 'x-real-ip' || name === clientAddressHeader;

function headerSelector(name: string, { tree, budget }: EvaluationContext): Selector<string | undefined> {
  budget.spend(100 + name.length * 10);
  const forgeable = isForgeable(name, tree.settings);
  const holdsAddress = isAddressHeader(name, tree.settings);
  return (request) => visibleHeader(name, request, forgeable, holdsAddress);
}

/** What mod_auth_cas adds once a rule has asked for the user. Only the operator's lines may read an attribute. */
function casHeader(record: RequestRecord, name: string): string | undefined {
  const { context } = record;
  if (record.user !== 'session' || !context.tree.settings.server) return undefined;
  // An .htaccess file must not hide from the operator's rules what they test.
  const layers = context.isOperatorsLine ? record.layers.filter(({ isOperators }) => isOperators) : [];
  context.budget.spend(record.layers.length * 4);
  const operators = layers.map(({ section }) => section.get(CAS_AUTHN_HEADER)).findLast(Boolean)?.value;
  if ((operators ?? record.value(CAS_AUTHN_HEADER))?.toLowerCase() === name) return userName(record);
  if (!operators || !name.startsWith('cas-')) return undefined;
  return context.selectPersonal(
    context.namedSelector(`attribute ${name}`, () => attributeSelector(detached(name.slice(4)))),
  );
}

const attributeSelector =
  (name: string): Selector<string | undefined> =>
  ({ person }) =>
    [...(person?.attributes ?? [])].find(([other]) => other.toLowerCase() === name)?.[1].join(',');

export function requestHeader(record: RequestRecord, written: string, mayVary = true): string | undefined {
  const { context } = record;
  const name = written.toLowerCase();
  context.budget.spend(10 + name.length);
  if (name === 'host') return record.origin.slice(record.origin.indexOf('//') + 2);
  if (name === 'authorization' && hidesPassword(record)) return undefined;
  const fromCas = casHeader(record, name);
  if (fromCas !== undefined) return fromCas;
  const early = record.earlyHeaders.findLast((change) => change.name.toLowerCase() === name);
  if (early) return early.action === 'set' ? fromBytes(early.value) : undefined;
  const { stranger, visitor = context } = context.standsIn ?? {};
  const value = visitor.selectPersonal(
    visitor.namedSelector(`header ${name}`, () => headerSelector(detached(name), context)),
  );
  const holdsAddress = isAddressHeader(name, context.tree.settings);
  if (name === 'authorization') context.credentialsRead = value?.replace(/^\S+ +/, '');
  if (stranger) return stranger.header(name, value, holdsAddress);
  if (value === '' && holdsAddress) throw new UnknownAddress(context);
  if (mayVary) context.headersRead?.push({ name: written, wasSent: value !== undefined });
  return value;
}

export function envVariable(record: RequestRecord, name: string): string | undefined {
  record.context.variesByVisitor ||= record.envIsPersonal;
  record.context.budget.spend(10 + name.length);
  return record.env.get(name.toLowerCase());
}

const addressOf = addressSelector((address) => address);
const userOf = ({ person }: HtaccessRequest): string => person?.user ?? '';
const requestLineOf = ({ method, rawPath, search }: HtaccessRequest): string =>
  `${method} ${rawPath}${search} HTTP/1.1`;

/** A path variant is evaluated as if the client had sent it. */
function requestLine(record: RequestRecord): string {
  const { context, previous } = record;
  const { path } = record.target;
  if (previous) return requestLine(previous);
  const line = context.select(requestLineOf);
  return context.isVariant && path !== context.path ? line.replace(/ [^? ]*/, () => ` ${encodePath(path)}`) : line;
}

const clientAddress: Text = ({ context }) => selectAddress(context, addressOf);
export const userName: Text = ({ user, context }) =>
  user === 'session' ? context.selectPersonal(userOf) : (user?.user ?? '');
export const isSecure = (record: RequestRecord): boolean => record.origin.startsWith('https:');

function originUrl({ context, origin }: RequestRecord): URL {
  context.budget.spend(100);
  return new URL(origin);
}

const header =
  (name: string): Text =>
  (record) =>
    requestHeader(record, name) ?? '';

/** A `DocumentRoot` keeps a slash at its end, as in Apache. */
export function documentRootOf({ context, mapped }: RequestRecord): string {
  const { root, server } = context.tree.settings;
  return root === undefined ? (server?.documentRoot ?? mapped.translation?.base.root ?? '') : withoutEndSlash(root);
}

export function contextOf(record: RequestRecord): readonly [prefix: string, root: string] {
  const { tree } = record.context;
  const { base = tree.base } = record.mapped.translation ?? {};
  if (base === tree.base || base?.urlPrefix === undefined) return [tree.settings.urlPrefix, documentRootOf(record)];
  return base.written ?? [base.urlPrefix, base.root];
}

const twoDigits = (number: number): string => String(number).padStart(2, '0');
const DATE_PARTS = {
  TIME_YEAR: (date: Date) => String(date.getFullYear()),
  TIME_MON: (date: Date) => twoDigits(date.getMonth() + 1),
  TIME_DAY: (date: Date) => twoDigits(date.getDate()),
  TIME_HOUR: (date: Date) => twoDigits(date.getHours()),
  TIME_MIN: (date: Date) => twoDigits(date.getMinutes()),
  TIME_SEC: (date: Date) => twoDigits(date.getSeconds()),
};
const timestamp = (date: Date): string => Object.values(DATE_PARTS).reduce((text, part) => text + part(date), '');
const TIMES = Object.entries({
  ...DATE_PARTS,
  TIME_WDAY: (date: Date) => String(date.getDay()),
  TIME: timestamp,
}).map(([name, format]): [string, Text] => [
  name,
  ({ context }) => {
    context.uncacheableRequest();
    context.variesByTime = true;
    context.budget.spend(150);
    return format(new Date(context.tree.services.clock()));
  },
]);

const HEADERS = ['Accept', 'Cookie', 'Forwarded', 'Host', 'Proxy-Connection', 'Referer', 'User-Agent'].map(
  (name): [string, Text] => [`HTTP_${name.toUpperCase().replace('-', '_')}`, header(name)],
);

const OTHERS: Record<string, Text> = {
  REQUEST_METHOD: (record) => record.method,
  REQUEST_SCHEME: (record) => (isSecure(record) ? 'https' : 'http'),
  REQUEST_URI: (record) => record.path,
  DOCUMENT_URI: (record) => record.path,
  REQUEST_FILENAME: (record) => record.filename,
  SCRIPT_FILENAME: (record) => record.filename,
  PATH_INFO: (record) => record.pathInfo,
  QUERY_STRING: (record) => record.queryString,
  THE_REQUEST: requestLine,
  IS_SUBREQ: (record) => String(record.role !== 'request'),
  HTTPS: (record) => (isSecure(record) ? 'on' : 'off'),
  REMOTE_ADDR: clientAddress,
  REMOTE_HOST: clientAddress,
  CONN_REMOTE_ADDR: clientAddress,
  IPV6: (record) => (isIPv6(clientAddress(record)) ? 'on' : 'off'),
  REMOTE_USER: userName,
  REMOTE_IDENT: () => '',
  AUTH_TYPE: (record) => (record.user ? (record.value(AUTH_TYPE) ?? 'CAS') : ''),
  SERVER_NAME: (record) => originUrl(record).hostname,
  SERVER_PORT: (record) => originUrl(record).port || (isSecure(record) ? '443' : '80'),
  SERVER_PROTOCOL: () => 'HTTP/1.1',
  SERVER_SOFTWARE: () => `Apache/${APACHE_VERSION}`,
  DOCUMENT_ROOT: documentRootOf,
  CONTEXT_DOCUMENT_ROOT: (record) => contextOf(record)[1],
  CONTEXT_PREFIX: (record) => contextOf(record)[0],
  REQUEST_STATUS: ({ response }) => String(response?.status() ?? 200),
  CONTENT_TYPE: (record) => record.response?.contentType() ?? (record.hasType ? contentTypeOf(record) : ''),
};

/** Expressions have these, and mod_rewrite has not. */
export const EXPRESSION_VARIABLES: ReadonlyMap<string, Text> = new Map(
  Object.entries<Text>({
    HTTP2: () => 'off',
    SERVER_PROTOCOL_VERSION: () => '1001',
    SERVER_PROTOCOL_VERSION_MAJOR: () => '1',
    SERVER_PROTOCOL_VERSION_MINOR: () => '1',
    API_VERSION: () => '20120211',
    // Apache makes these only when it logs an error.
    REQUEST_LOG_ID: () => '',
    CONN_LOG_ID: () => '',
    LAST_MODIFIED: ({ mapped }) => timestamp(new Date((mapped.translation && mapped.entry.stats?.mtimeMs) ?? 0)),
  }),
);

/** What `%{NAME}` can stand for. */
export const VARIABLES: ReadonlyMap<string, Text> = new Map([...TIMES, ...HEADERS, ...Object.entries(OTHERS)]);
