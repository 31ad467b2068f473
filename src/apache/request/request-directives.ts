import { foldHeaderName } from '../../identity/headers.js';
import { bytesOf } from '../../text/cache.js';
import { detached } from '../../text/memoise.js';
import { AUTH_TYPE, AUTH_USER_FILE } from '../authz/settings.js';
import type { Authentication, HeaderList, RequestDirectives, Resource } from '../resources.js';
import { setting, type Directives } from '../directive-scope.js';
import { fail } from '../errors.js';
import { hasRunner } from '../handler/handler-directives.js';
import { phpVariables } from '../handler/php.js';
import { MAX_VARIABLE_BYTES } from '../limits.js';
import type { EarlyResult, RequestRecord } from '../request-record.js';
import { applyHeaderChanges, type HeaderChange } from '../response/headers.js';
import { Setting } from '../section.js';
import { SERVER_ADMIN } from '../server/core-directives.js';
import { oneWord, onOrOff } from '../syntax/words.js';
import { hidesPassword } from './protected-names.js';
import { requestHeaderChanges } from './request-headers.js';

const PASS_AUTH = new Setting<boolean>();
const LIMIT_REQUEST_BODY = new Setting<number>();
const DIRECTIVES_BYTES = 200;

export const requestDirectives: Directives = {
  CGIPassAuth: setting(PASS_AUTH, onOrOff),
  WSGIPassAuthorization: setting(PASS_AUTH, onOrOff),
  LimitRequestBody(args, { section, cursor, server, settings }) {
    if (!server && !hasRunner(settings)) return void (args || fail('LimitRequestBody needs an argument.'));
    const bytes = /^\d+$/.test(oneWord(args))
      ? Number(oneWord(args))
      : fail('LimitRequestBody takes a number of bytes.');
    section.set(LIMIT_REQUEST_BODY, bytes, cursor.at);
  },
};

const isLongerThan =
  (limit: number) =>
  ({ headers }: { readonly headers: { readonly 'content-length'?: string } }): boolean =>
    Number(headers['content-length']) > limit;

/** Refuses a body whose stated length is too great. The back end counts one of unknown length. */
export function checkBodyLength(record: RequestRecord): EarlyResult | undefined {
  const limit = record.find(LIMIT_REQUEST_BODY);
  const isTooLong = limit?.value && record.context.select(isLongerThan(limit.value));
  return isTooLong ? record.refuse(413, record.cite(limit)) : undefined;
}

/** The request itself and each internal redirect, without the subrequests between them. */
function requestsUpTo(last: RequestRecord): RequestRecord[] {
  const records: RequestRecord[] = [];
  for (let record: RequestRecord | undefined = last; record; record = record.previous) {
    if (record.role === 'request') records.unshift(record);
  }
  return records;
}

/** A folder's owner can put any name in their password file, so its accounts count only for that folder's scripts. */
function vouchesFor(earlier: RequestRecord, last: RequestRecord, isScript: boolean): boolean {
  const layer = earlier.find(AUTH_USER_FILE)?.layer;
  return layer?.isOperators ?? (isScript && last.layers.some(({ file }) => file === layer?.file));
}

export function authenticationOf(last: RequestRecord, isScript: boolean): Authentication | undefined {
  let isRedirected = false;
  for (let record: RequestRecord | undefined = last; record; record = record.previous) {
    const { user } = record;
    if (user === 'session') return { authType: record.value(AUTH_TYPE) ?? 'CAS', isRedirected };
    // `CASGateway` lets an anonymous visitor in under an empty name.
    if (user?.user && vouchesFor(record, last, isScript))
      return { authType: 'Basic', account: detached(user.user), isRedirected };
    isRedirected ||= record.role === 'request';
  }
  return undefined;
}

function variablesOf(record: RequestRecord, resource: Resource | undefined): HeaderList {
  const variables = new Map(record.exported.values());
  const isScript = resource?.kind === 'script';
  const before = requestsUpTo(record).at(-1)?.previous;
  if (isScript && before) {
    variables.set('REDIRECT_URL', before.path);
    if (before.queryString) variables.set('REDIRECT_QUERY_STRING', before.queryString);
  }
  const admin = isScript && record.value(SERVER_ADMIN);
  if (admin) variables.set('SERVER_ADMIN', admin);
  for (const [name, value] of isScript && resource.handler === 'php' ? phpVariables(record) : [])
    variables.set(name, [variables.get(name), value].filter(Boolean).join('\n'));
  const list = [...variables].map(([name, value]) => [detached(name), detached(value)] as const);
  const bytes = list.reduce((sum, [name, value]) => sum + bytesOf(name) + bytesOf(value), 0);
  if (bytes > MAX_VARIABLE_BYTES * 2) fail(`The variables for the script are over ${MAX_VARIABLE_BYTES} bytes.`);
  record.context.headerBytes += bytes + list.length * 50;
  return list;
}

/**
 * As in Apache, the changes of a request stay through its internal redirects, but not out of an .htaccess file's
 * folder: its owner may have chosen what they were made from. That file's own lines reach only a script.
 */
function headerChangesOf(last: RequestRecord, isScript: boolean): HeaderChange[] {
  const requests = requestsUpTo(last);
  const files = new Set(last.layers.map(({ file }) => file));
  const earlier = requests.slice(0, -1).filter(({ layers }) => layers.every(({ file }) => files.has(file)));
  return [
    ...(requests[0]?.earlyHeaders ?? []).map((early) => ({ ...early, always: false, pattern: undefined })),
    // An index file's own lines take the place of its folder's.
    ...[...earlier, last].flatMap((record) => requestHeaderChanges(record, (layer) => layer.isOperators ?? isScript)),
  ];
}

/** Many apps read `X_User` as `X-User`, so a header that is set or unset goes in every spelling. */
function changing(changes: readonly HeaderChange[]): RequestDirectives['headers'] {
  const exact = new Set(changes.map(({ name }) => name.toLowerCase()));
  const folded = new Set(changes.map(({ name }) => foldHeaderName(name)));
  const isMisspelt = (name: string): boolean => folded.has(foldHeaderName(name)) && !exact.has(name.toLowerCase());
  return (usual) =>
    applyHeaderChanges(
      usual.filter(([name]) => !isMisspelt(name)),
      changes,
      200,
    );
}

/** Captures nothing of the request, since the result is cached with the decision. */
export function requestDirectivesOf(record: RequestRecord, resource: Resource | undefined): RequestDirectives {
  const changes = headerChangesOf(record, resource?.kind === 'script');
  // The mount's own upstream gets the URL that the client sent.
  const query = resource && record.query;
  record.context.headerBytes += DIRECTIVES_BYTES + bytesOf(query ?? '');
  return {
    variables: variablesOf(record, resource),
    query: query && detached(query),
    passesAuthorization: record.value(PASS_AUTH) === true && !hidesPassword(record),
    headers: changes.length > 0 ? changing(changes) : undefined,
    maxBodyBytes: record.value(LIMIT_REQUEST_BODY) || undefined,
  };
}
