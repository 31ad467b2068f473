import type { Source } from '../../text/source.js';
import { checkAccess } from '../authz/check-access.js';
import { applyEnvRules, applySetEnv } from '../environment.js';
import { inheritVariables, setVariable } from '../request/variables.js';
import type { EvaluationContext } from '../evaluation-context.js';
import { fail } from '../errors.js';
import { MAX_INTERNAL_REDIRECTS } from '../limits.js';
import type { MappedPath, Translation } from '../mapped-path.js';
import { rootOptions, withOptionsOf } from '../options.js';
import { applyEarlyHeaders } from '../request/request-headers.js';
import { RequestRecord, type EarlyResult, type RequestTarget } from '../request-record.js';
import { withAlwaysHeaders } from '../response/denials.js';
import { applyRedirects } from '../rewrite/redirect.js';
import { rewrite } from '../rewrite/run.js';
import { fileWalk, ifWalk, locationWalk } from '../section-walks.js';
import type { ServerConfig } from '../server/config.js';
import { checkServerRules } from '../server/core-directives.js';
import { matchingSections, type OnNamedGroup } from '../server/section-matching.js';
import { translate } from '../server/translate.js';
import { fixupDirectory, type Outcome } from './directory-index.js';
import { directoryWalk } from './directory-walk.js';

const STEPS_PER_RECORD = 1500;

/** Processes a request and each internal redirect that follows from it, up to the final record. */
export function followInternalRedirects(
  context: EvaluationContext,
  target: RequestTarget,
  previous?: RequestRecord,
): Outcome {
  let outcome = processRequest(context, target, 'request', previous);
  while (outcome instanceof RequestRecord && outcome.rewrittenTo)
    outcome = processRequest(context, outcome.rewrittenTo, 'request', outcome);
  return outcome;
}

/** Apache's `ap_process_request_internal`: translate; map to storage; access, authentication and authorisation; fixups. */
function processRequest(
  context: EvaluationContext,
  target: RequestTarget,
  role: RequestRecord['role'],
  previous?: RequestRecord,
): Outcome {
  context.budget.spend(STEPS_PER_RECORD + target.path.length * 3);
  // With `directives` this waits until the URL is mapped, since a section may name the `ErrorDocument`.
  if (!context.tree.settings.server && namesAccessFile(context, target.path))
    return { kind: 'refuse', status: 403, because: accessFileRule(context) };
  if (previous && previous.depth >= MAX_INTERNAL_REDIRECTS) {
    fail(`The request was rewritten more than ${MAX_INTERNAL_REDIRECTS} times. The rules may be in a loop.`);
  }
  const record = new RequestRecord(context, target, role, previous);
  const outcome = inheritVariables(record, () => mapUrl(record)) ?? authorise(record) ?? runFixups(record);
  return outcome instanceof RequestRecord || role !== 'request' ? outcome : withAlwaysHeaders(outcome, record);
}

// `/%E0.html` has the variant `/.html`, which is none of Apache's own files.
const namesAccessFile = ({ isVariant }: EvaluationContext, path: string): boolean =>
  (isVariant ? /\/\.ht(?!ml?$)/i : /\/\.ht/i).test(path);

const accessFileRule = ({ tree }: EvaluationContext): Source => ({
  file: tree.name,
  text: 'Names that start with .ht are never handed out.',
});

/** Finds what the URL leads to, and the sections that apply to that. */
function mapUrl(record: RequestRecord): EarlyResult | undefined {
  const { context, target } = record;
  const { server } = context.tree.settings;
  if (server) prepareTranslation(record, server);
  const translation = translate(record);
  record.lookAhead = undefined;
  if ('because' in translation) return translation;
  record.mapTo(mapToStorage(record, translation));
  if (translation.kind === 'file') fileWalk(record, target.files);
  if (server) locationWalk(record, server.locations);
  ifWalk(record, record.layers);
  if (!server) return undefined;
  const belowRoot = translation.kind === 'file' ? translation.filename.slice(translation.base.root.length) : '';
  const isAccessFile = namesAccessFile(context, target.path) || namesAccessFile(context, belowRoot);
  return isAccessFile ? record.refuse(403, accessFileRule(context)) : undefined;
}

/** What acts before the URL is mapped: the host's own `SetEnvIf`, and the `<Location>` sections for the URL as it came. */
function prepareTranslation(record: RequestRecord, server: ServerConfig): void {
  const { context, role, previous } = record;
  if (role === 'request') {
    applyEnvRules(record, server.layers);
    applyEarlyHeaders(record);
    record.lookAhead = () => {
      const outcome = processRequest(context, { path: record.path, query: record.query }, 'lookahead', record);
      return outcome instanceof RequestRecord ? outcome : undefined;
    };
  } else if (previous) record.earlyHeaders = previous.earlyHeaders;
  locationWalk(record, server.locations);
  ifWalk(record, record.layers);
}

const startsWith = (url: string, prefix: string): boolean => url.startsWith(prefix);

/** The directory walk, or for mod_proxy the `<Proxy>` sections. */
function mapToStorage(record: RequestRecord, translation: Translation): MappedPath {
  const { context } = record;
  const onNamedGroup: OnNamedGroup = (name, value) => setVariable(record, name, value);
  const indexOf = record.role === 'index' ? record.previous?.mapped.filename : undefined;
  if (translation.kind === 'file') return directoryWalk(context, translation, onNamedGroup, indexOf);
  const { kind, filename } = translation;
  const { layers: outermost = [], proxies = [] } = context.tree.settings.server ?? {};
  const url = filename.replace(/^proxy:(unix:[^|]*\|)?/, '');
  const layers = [
    ...outermost,
    ...(kind === 'proxy' ? matchingSections(context, proxies, url, startsWith, onNamedGroup) : []),
  ];
  return { kind, filename, pathInfo: '', layers, options: layers.reduce(withOptionsOf, rootOptions()) };
}

function authorise(record: RequestRecord): EarlyResult | undefined {
  const { server } = record.context.tree.settings;
  if (record.role === 'request')
    applyEnvRules(record, server ? record.layers.slice(server.layers.length) : record.layers);
  return (server && checkServerRules(record)) ?? (inheritAuthorisation(record) ? undefined : checkAccess(record));
}

/** In a folder, mod_rewrite and mod_alias act in the fixups phase, before mod_env and mod_dir. */
function runFixups(record: RequestRecord): Outcome {
  record.hasType = true;
  const result = rewrite(record) ?? applyRedirects(record);
  if (result) return result;
  applySetEnv(record);
  if (record.isProxied) return record;
  return fixupDirectory(record, (...subrequest) => processRequest(record.context, ...subrequest));
}

/**
 * Apache skips the access checks where a record leads to something in the same folder, and no section applies to
 * either but the folder's.
 */
function inheritAuthorisation(record: RequestRecord): boolean {
  const { previous, mapped, layerGroups, target } = record;
  if (target.isNewRequest || !previous?.mapped.translation || !mapped.translation) return false;
  if (previous.mapped.folder !== mapped.folder || mapped.kind === 'missing' || mapped.pathInfo) return false;
  if (layerGroups.length > 1 || previous.layerGroups.length > 1) return false;
  const { layers } = previous;
  if (
    layers.length !== mapped.layers.length ||
    layers.some(({ section }, at) => section !== mapped.layers[at]?.section)
  )
    return false;
  record.user = previous.user;
  record.because = previous.because;
  return true;
}
