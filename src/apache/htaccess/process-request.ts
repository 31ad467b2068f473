import { checkAccess } from '../authz/check-access.js';
import { applyEnvRules, applySetEnv, inheritEnvironment } from '../environment.js';
import { fail } from '../fault.js';
import { resolveFolders, type Outcome } from './directory-index.js';
import type { EvaluationContext } from '../evaluation-context.js';
import { MAX_INTERNAL_REDIRECTS } from '../limits.js';
import { findPlace } from './directory-walk.js';
import { applyRedirects } from '../rewrite/redirect.js';
import { rewrite } from '../rewrite/run.js';
import type { Layer, Section } from '../section.js';
import { RequestRecord, type Address } from '../request-record.js';

const STEPS_PER_PASS = 1500;

/** Follows a request through its rewrites to the visit that ends it. */
export function follow(inquiry: EvaluationContext, address: Address, previous?: RequestRecord): Outcome {
  let outcome = pass(inquiry, address, 'request', previous);
  while (outcome instanceof RequestRecord && outcome.rewrittenTo)
    outcome = pass(inquiry, outcome.rewrittenTo, 'request', outcome);
  return outcome;
}

/** Apache's phases, in their order. */
function pass(
  inquiry: EvaluationContext,
  address: Address,
  role: RequestRecord['role'],
  previous?: RequestRecord,
): Outcome {
  inquiry.budget.spend(STEPS_PER_PASS + address.path.length * 3);
  if (/\/\.ht/i.test(address.path)) {
    const because = { file: inquiry.tree.settings.root, text: 'Names that start with .ht are never handed out.' };
    return { kind: 'refuse', status: 403, because };
  }
  if (previous && previous.depth >= MAX_INTERNAL_REDIRECTS) {
    fail(`The request was rewritten more than ${MAX_INTERNAL_REDIRECTS} times. The rules may be in a loop.`);
  }
  const visit = new RequestRecord(inquiry, address, findPlace(inquiry, address.path), role, previous);
  if (!address.isNewRequest) inheritEnvironment(visit);
  enterFiles(visit, address.files);
  enterIfs(visit, visit.layers);
  if (role === 'request') applyEnvRules(visit);
  const halt = (inheritAdmission(visit) ? undefined : checkAccess(visit)) ?? rewrite(visit) ?? applyRedirects(visit);
  if (halt) return halt;
  applySetEnv(visit);
  return resolveFolders(visit, (...next) => pass(inquiry, ...next));
}

const inside = ({ file, folder }: Layer, section: Section): Layer => ({ section, file, folder, inner: true });

function enterFiles(visit: RequestRecord, chosen: Address['files']): void {
  const { inquiry, filename } = visit;
  const name = filename.slice(filename.lastIndexOf('/') + 1);
  const entered = (chosen ?? visit.all('files')).filter(({ value, layer, at }) => {
    inquiry.reach(layer, at);
    return (chosen ?? value.pattern.match(name, inquiry.budget)) && inquiry.cite(layer, at);
  });
  if (entered.length > 0) visit.addRun(entered.map(({ layer, value }) => inside(layer, value.section)));
}

function enterIfs(visit: RequestRecord, outer: readonly Layer[]): void {
  const entered: Layer[] = [];
  let isTaken = false;
  for (const branch of visit.all('ifs', outer)) {
    const { condition, continues, section } = branch.value;
    if (continues && isTaken) continue;
    visit.cite(branch);
    isTaken = condition?.(visit) ?? true;
    if (isTaken) entered.push(inside(branch.layer, section));
  }
  if (entered.length === 0) return;
  visit.addRun(entered);
  enterIfs(visit, entered);
}

/** Apache does not check again where a visit leads to something in the same folder, and no section applies to either. */
function inheritAdmission(visit: RequestRecord): boolean {
  const { previous, place, runs, address } = visit;
  if (address.isNewRequest) return false;
  if (previous?.place.folder !== place.folder || place.kind === 'missing' || place.pathInfo) return false;
  if (runs.length > 1 || previous.runs.length > 1) return false;
  visit.user = previous.user;
  visit.because = previous.because;
  return true;
}
