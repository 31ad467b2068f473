import { isIPv6 } from 'node:net';
import { withoutOwnCookies } from '../../http/cookies.js';
import { encodePath } from '../../http/target.js';
import { detached } from '../../text/memoise.js';
import type { TreeRequest, TreeSettings } from '../contract.js';
import { withoutEndSlash } from '../htaccess/disk/confinement.js';
import type { EvaluationContext, Question } from '../evaluation-context.js';
import { fromBytes } from '../pcre/bytes.js';
import { contentTypeOf } from '../response/types.js';
import type { RequestRecord } from '../request-record.js';

export type Text = (visit: RequestRecord) => string;

export const APACHE_VERSION = '2.4.72';

const fold = (name: string): string => name.toLowerCase().replace(/[_.]/g, '-');

/** Headers that an owner may take to come from casgate, and that a client could therefore forge. */
function isForgeable(name: string, settings: TreeSettings): boolean {
  const folded = fold(name);
  if (/^(x-remote-|cas-|remote-user$|x-forwarded-|forwarded$)/.test(folded)) return true;
  return settings.headers.some((own) => fold(own) === folded) || settings.isIdentityHeader?.(name) === true;
}

/** Rules see no credential of casgate's, and no claim of the client's about who or where it is. */
function visibleHeader(
  name: string,
  { headers, address, origin }: TreeRequest,
  forgeable: boolean,
): string | undefined {
  const sent = Object.hasOwn(headers, name) ? headers[name] : undefined;
  if (name === 'x-forwarded-proto' && (sent !== undefined || origin.protocol === 'https:')) {
    return origin.protocol.slice(0, -1);
  }
  if (sent === undefined) return undefined;
  if (name === 'x-forwarded-for' || name === 'x-real-ip') return address;
  const value = fromBytes(typeof sent === 'string' ? sent : sent.join(', '));
  if (forgeable || (name === 'authorization' && /^bearer\b/i.test(value))) return undefined;
  return name === 'cookie' ? withoutOwnCookies(value) : value;
}

function headerQuestion(name: string, { tree: workplace, budget }: EvaluationContext): Question<string | undefined> {
  budget.spend(100 + name.length * 10);
  const forgeable = isForgeable(name, workplace.settings);
  return (request) => visibleHeader(name, request, forgeable);
}

export function requestHeader(visit: RequestRecord, written: string): string | undefined {
  const { inquiry } = visit;
  const name = written.toLowerCase();
  inquiry.budget.spend(10 + name.length);
  if (name === 'host') return visit.origin.slice(visit.origin.indexOf('//') + 2);
  return inquiry.askAboutVisitor(inquiry.question(name, () => headerQuestion(detached(name), inquiry)));
}

export function envVariable(visit: RequestRecord, name: string): string | undefined {
  visit.inquiry.personal ||= visit.envIsPersonal;
  visit.inquiry.budget.spend(10 + name.length);
  return visit.env.get(name.toLowerCase());
}

const addressOf = ({ address }: TreeRequest): string => address;
const userOf = ({ person }: TreeRequest): string => person?.user ?? '';
const requestLineOf = ({ method, rawPath, search }: TreeRequest): string => `${method} ${rawPath}${search} HTTP/1.1`;

/** A path variant is evaluated as if the client had sent it. */
function requestLine(visit: RequestRecord): string {
  const { inquiry, previous, path } = visit;
  if (previous) return requestLine(previous);
  const line = inquiry.ask(requestLineOf);
  return inquiry.isVariant && path !== inquiry.path ? line.replace(/ [^? ]*/, () => ` ${encodePath(path)}`) : line;
}

const clientAddress: Text = ({ inquiry }) => inquiry.askAboutVisitor(addressOf);
export const userName: Text = ({ user, inquiry }) =>
  user === 'session' ? inquiry.askAboutVisitor(userOf) : (user?.user ?? '');
export const isSecure = (visit: RequestRecord): boolean => visit.origin.startsWith('https:');

function originUrl({ inquiry, origin }: RequestRecord): URL {
  inquiry.budget.spend(100);
  return new URL(origin);
}

const header =
  (name: string): Text =>
  (visit) =>
    requestHeader(visit, name) ?? '';
const root: Text = ({ inquiry }) => withoutEndSlash(inquiry.tree.settings.root);

const two = (number: number): string => String(number).padStart(2, '0');
const CLOCK_FACE = {
  TIME_YEAR: (date: Date) => String(date.getFullYear()),
  TIME_MON: (date: Date) => two(date.getMonth() + 1),
  TIME_DAY: (date: Date) => two(date.getDate()),
  TIME_HOUR: (date: Date) => two(date.getHours()),
  TIME_MIN: (date: Date) => two(date.getMinutes()),
  TIME_SEC: (date: Date) => two(date.getSeconds()),
};
const TIMES = Object.entries({
  ...CLOCK_FACE,
  TIME_WDAY: (date: Date) => String(date.getDay()),
  TIME: (date: Date) => Object.values(CLOCK_FACE).reduce((text, part) => text + part(date), ''),
}).map(([name, show]): [string, Text] => [
  name,
  ({ inquiry }) => {
    inquiry.unrepeatably();
    inquiry.budget.spend(150);
    return show(new Date(inquiry.tree.services.clock()));
  },
]);

const HEADERS = ['accept', 'cookie', 'forwarded', 'host', 'proxy-connection', 'referer', 'user-agent'].map(
  (name): [string, Text] => [`HTTP_${name.toUpperCase().replace('-', '_')}`, header(name)],
);

const OTHERS: Record<string, Text> = {
  REQUEST_METHOD: (visit) => visit.method,
  REQUEST_SCHEME: (visit) => (isSecure(visit) ? 'https' : 'http'),
  REQUEST_URI: (visit) => visit.path,
  DOCUMENT_URI: (visit) => visit.path,
  REQUEST_FILENAME: (visit) => visit.filename,
  SCRIPT_FILENAME: (visit) => visit.filename,
  PATH_INFO: (visit) => visit.pathInfo,
  QUERY_STRING: (visit) => visit.queryString,
  THE_REQUEST: requestLine,
  IS_SUBREQ: (visit) => String(visit.role !== 'request'),
  HTTPS: (visit) => (isSecure(visit) ? 'on' : 'off'),
  REMOTE_ADDR: clientAddress,
  REMOTE_HOST: clientAddress,
  CONN_REMOTE_ADDR: clientAddress,
  IPV6: (visit) => (isIPv6(clientAddress(visit)) ? 'on' : 'off'),
  REMOTE_USER: userName,
  REMOTE_IDENT: () => '',
  AUTH_TYPE: (visit) => (visit.user ? (visit.value('authType') ?? 'CAS') : ''),
  SERVER_NAME: (visit) => originUrl(visit).hostname,
  SERVER_PORT: (visit) => originUrl(visit).port || (isSecure(visit) ? '443' : '80'),
  SERVER_PROTOCOL: () => 'HTTP/1.1',
  SERVER_SOFTWARE: () => `Apache/${APACHE_VERSION}`,
  DOCUMENT_ROOT: root,
  CONTEXT_DOCUMENT_ROOT: root,
  CONTEXT_PREFIX: ({ inquiry }) => inquiry.tree.settings.urlPrefix,
  REQUEST_STATUS: () => '200',
  CONTENT_TYPE: (visit) => contentTypeOf(visit),
};

/** What `%{NAME}` can stand for. */
export const VARIABLES: ReadonlyMap<string, Text> = new Map([...TIMES, ...HEADERS, ...Object.entries(OTHERS)]);
