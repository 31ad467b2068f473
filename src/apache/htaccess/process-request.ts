import { checkAccess } from '../authz/check-access.js';
import { applyEnvRules, applySetEnv, inheritEnvironment } from '../environment.js';
import type { EvaluationContext } from '../evaluation-context.js';
import { fail } from '../errors.js';
import { MAX_INTERNAL_REDIRECTS } from '../limits.js';
import { RequestRecord, type RequestTarget } from '../request-record.js';
import { applyRedirects } from '../rewrite/redirect.js';
import { rewrite } from '../rewrite/run.js';
import { fileWalk, ifWalk } from '../section-walks.js';
import { fixupDirectory, type Outcome, type RunSubrequest } from './directory-index.js';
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

/**
 * Apache's `ap_process_request_internal`: map to storage; access, authentication and authorisation; fixups. The
 * translate phase only joins the tree's root and the path, which the directory walk does.
 */
function processRequest(
  context: EvaluationContext,
  target: RequestTarget,
  role: RequestRecord['role'],
  previous?: RequestRecord,
): Outcome {
  context.budget.spend(STEPS_PER_RECORD + target.path.length * 3);
  // `/%E0.html` has the variant `/.html`, which is none of Apache's own files.
  if ((context.isVariant ? /\/\.ht(?!ml?$)/i : /\/\.ht/i).test(target.path)) {
    const because = { file: context.tree.settings.root, text: 'Names that start with .ht are never handed out.' };
    return { kind: 'refuse', status: 403, because };
  }
  if (previous && previous.depth >= MAX_INTERNAL_REDIRECTS) {
    fail(`The request was rewritten more than ${MAX_INTERNAL_REDIRECTS} times. The rules may be in a loop.`);
  }
  const record = new RequestRecord(context, target, directoryWalk(context, target.path), role, previous);
  if (!target.isNewRequest) inheritEnvironment(record);
  fileWalk(record, target.files);
  ifWalk(record, record.layers);
  if (role === 'request') applyEnvRules(record);
  const refusal = inheritAuthorisation(record) ? undefined : checkAccess(record);
  return refusal ?? runFixups(record, (...subrequest) => processRequest(context, ...subrequest));
}

/** In a folder, mod_rewrite and mod_alias act in the fixups phase, before mod_env and mod_dir. */
function runFixups(record: RequestRecord, runSubrequest: RunSubrequest): Outcome {
  const result = rewrite(record) ?? applyRedirects(record);
  if (result) return result;
  applySetEnv(record);
  return fixupDirectory(record, runSubrequest);
}

/**
 * Apache skips the access checks where a record leads to something in the same folder, and no section applies to
 * either.
 */
function inheritAuthorisation(record: RequestRecord): boolean {
  const { previous, mapped, layerGroups, target } = record;
  if (target.isNewRequest) return false;
  if (previous?.mapped.folder !== mapped.folder || mapped.kind === 'missing' || mapped.pathInfo) return false;
  if (layerGroups.length > 1 || previous.layerGroups.length > 1) return false;
  record.user = previous.user;
  record.because = previous.because;
  return true;
}
