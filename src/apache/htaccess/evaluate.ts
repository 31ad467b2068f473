import { STATUS_CODES } from '../../http/node-http.js';
import { CAS_AUTHN_HEADER } from '../authz/settings.js';
import { withCacheScope } from '../caching/cache-scope.js';
import type { HtaccessDecision } from '../contract.js';
import type { ErrorDocument, Resource, ResponseDirectives } from '../resources.js';
import { fail } from '../errors.js';
import type { EvaluationContext } from '../evaluation-context.js';
import { runHandler } from '../handler/run-handler.js';
import { scriptNameOf } from '../handler/script.js';
import { proxyResourceOf } from '../proxy/proxy-resource.js';
import { authenticationOf, checkBodyLength, requestDirectivesOf } from '../request/request-directives.js';
import { RequestRecord } from '../request-record.js';
import { appResponseDirectivesOf } from '../response/app-responses.js';
import { withAlwaysHeaders } from '../response/denials.js';
import { responseDirectivesOf } from '../response/response-directives.js';
import { checkRequestToApp, notFoundPage } from './before-an-app.js';
import { missingTargetsOf } from './directory-index.js';
import { urlPathOf } from './directory-walk.js';
import { followVariant } from './path-variants.js';
import { followInternalRedirects } from './process-request.js';

const NO_PATHS: readonly string[] = [];
/** The statuses that casgate itself gives when a runner or an app fails. */
const BACK_END_ERRORS = [500, 502, 503, 504];
/** For `ProxyErrorOverride`. */
const ERROR_STATUSES = Object.keys(STATUS_CODES)
  .map(Number)
  .filter((status) => status >= 400);

/** Decides a request. Throws an EngineError where it must be denied, and Suspended where it must wait for a look-up. */
export function evaluateRequest(context: EvaluationContext): HtaccessDecision {
  const { serving, server } = context.tree.settings;
  const [error] = server?.errors ?? [];
  if (server && error) {
    context.at = { file: server.file, ...error };
    fail(error.text);
  }
  const { isVariant } = context;
  const outcome = (isVariant ? followVariant : followInternalRedirects)(context, {
    path: context.path,
    query: undefined,
  });
  if (!(outcome instanceof RequestRecord))
    return { ...outcome, mappedPaths: outcome.disclosedPath === undefined ? NO_PATHS : [outcome.disclosedPath] };

  const finalRecords = [outcome];
  const isServed = serving !== undefined && !isVariant && !outcome.isProxied;
  const proxied = outcome.isProxied && !isVariant ? proxyResourceOf(outcome) : undefined;
  const handled = isServed ? runHandler(outcome) : (checkRequestToApp(outcome, finalRecords) ?? proxied);
  const result = handled && 'because' in handled ? handled : (checkBodyLength(outcome) ?? handled);
  const mappedPaths = pathsReached(context, finalRecords, isServed ? undefined : notFoundPage(outcome)?.path);
  if (result && 'because' in result) return { ...withAlwaysHeaders(result, outcome), mappedPaths };
  return withCacheScope(outcome, allow(outcome, result, mappedPaths, isVariant), evaluateRequest);
}

function allow(
  record: RequestRecord,
  resource: Resource | undefined,
  mappedPaths: readonly string[],
  isVariant: boolean,
): Extract<HtaccessDecision, { kind: 'allow' }> {
  const { variesByVisitor: restricted, optional, renew, usedBasic, tree } = record.context;
  const isForApp = !isVariant && resource?.kind !== 'file' && resource?.kind !== 'listing';
  // In front of an app, the .htaccess files' lines for the request and the response are its own Apache's to apply.
  const isShaped = isForApp && (resource !== undefined || tree.settings.server !== undefined);
  let responseDirectives: ResponseDirectives | undefined;
  if (isShaped) responseDirectives = appResponseDirectivesOf(record, resource !== undefined);
  else if (resource && record.layers.length > 0) responseDirectives = responseDirectivesOf(record);
  return {
    kind: 'allow',
    because: record.because,
    mappedPaths,
    resource,
    responseDirectives,
    requestDirectives: isShaped ? requestDirectivesOf(record, resource) : undefined,
    authentication: isForApp ? authenticationOf(record, resource?.kind === 'script') : undefined,
    errorDocuments: isShaped ? errorDocumentsOf(record, resource) : undefined,
    restricted,
    optional,
    renew,
    userHeader: record.value(CAS_AUTHN_HEADER),
    usedBasic,
  };
}

function errorDocumentsOf(
  record: RequestRecord,
  resource: Resource | undefined,
): ReadonlyMap<number, ErrorDocument> | undefined {
  const overridden = resource && 'overridesStatus' in resource && resource.overridesStatus ? ERROR_STATUSES : undefined;
  const documents = (overridden ?? BACK_END_ERRORS).flatMap((status) => {
    const document = record.errorDocument(status);
    return document ? [[status, document] as const] : [];
  });
  record.context.headerBytes += documents.length * 100;
  return documents.length > 0 ? new Map(documents) : undefined;
}

function pathsReached(
  context: EvaluationContext,
  finalRecords: readonly RequestRecord[],
  document: string | undefined,
): readonly string[] {
  const { serving, server } = context.tree.settings;
  const paths = new Set<string | undefined>([document]);
  for (const last of finalRecords) {
    for (let record: RequestRecord | undefined = last; record; record = record.previous)
      paths.add(record.path).add(record.target.path);
    const { kind, translation, filename, pathInfo } = last.mapped;
    if (kind === 'file' && pathInfo && server) paths.add(scriptNameOf(last.path, pathInfo));
    const home = translation?.home;
    if (home && kind !== 'missing') paths.add(`/~${home.user}${filename.slice(home.root.length)}`);
    // An alias or a server's rewrite rule may lead to a file that has a URL of its own too.
    if (translation && (kind === 'file' ? (serving ?? server) : kind === 'folder' && server))
      paths.add(urlPathOf(context, translation.base, filename)).add(urlPathOf(context, undefined, filename));
  }
  for (const path of missingTargetsOf(context)) paths.add(path);
  const others = [...paths].filter((path) => path !== undefined).filter((path) => path !== '' && path !== context.path);
  return others.length > 0 ? others.reverse() : NO_PATHS;
}
