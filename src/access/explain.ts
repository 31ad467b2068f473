import { quoted } from '../identity/accounts/account.js';
import type { Person } from '../identity/person.js';
import { HttpError } from '../http/http-error.js';
import { isOwnPath, readTarget, targetText } from '../http/target.js';
import { isAdminPath, authoriseAdmin } from './admin-rule.js';
import { decide } from './decide.js';
import type { Denied, AccessRequest } from './decision.js';
import {
  findSite,
  simulateLogin,
  ExplainQueryError,
  readRequest,
  type ExplainQuery,
  type IdentitySources,
} from './explain-query.js';
import { mountFor, type Policy } from './policy.js';
import type { Source } from '../text/source.js';

export interface Explanation {
  readonly url: string;
  readonly method: string;
  readonly address: string;
  readonly user?: string;
  readonly groups: readonly string[];
  readonly decision: Outcome['kind'];
  readonly status?: number;
  readonly summary: string;
  readonly because: Source;
  /** Every configuration line that affects the decision, in the order they were read. */
  readonly trace: readonly Source[];
}

type Outcome = Denied | { readonly kind: 'allow'; readonly because: Source; readonly optional?: boolean };

/** Decides a hypothetical request with the same evaluator as a real one, and says why. */
export async function explain(policy: Policy, query: ExplainQuery, sources: IdentitySources): Promise<Explanation> {
  const { site } = policy;
  const { origin } = findSite([site], query.url);
  const request = { ...readRequest(query, origin), origin };
  const { person, loginDenied } = await simulateLogin(site, query, sources);
  const trace: Source[] = [];
  // The path stays as it was typed, since `URL` would normalise away what the gateway refuses.
  const path = query.url.replace(/^https?:\/\/[^/?#]*\/?|^\//i, '/').replace(/#.*/s, '');
  let url = origin.origin + path;
  let outcome: Outcome;
  let summary: string;
  try {
    const target = readTarget(path.replace(/[^!-~]+/g, (text) => encodeURIComponent(Buffer.from(text).toString())));
    url = origin.origin + targetText(target);
    const accessRequest = { ...request, target, person, assurance: {}, trace };
    outcome = loginDenied ?? (await evaluate(policy, accessRequest));
    const needsPassword = person && outcome.kind === 'sign-in' && outcome.mode.renew;
    if (needsPassword) outcome = await evaluate(policy, { ...accessRequest, assurance: { passwordAge: () => 0 } });
    const condition = needsPassword && outcome.kind === 'allow' ? ', after typing their password again' : '';
    summary = `${person?.user ?? 'An anonymous visitor'} ${describe(outcome, person)}${condition}.`;
  } catch (error) {
    if (!(error instanceof HttpError)) throw error;
    outcome = { kind: 'refuse', status: error.status, because: { file: site.place.file, text: error.message } };
    summary = `Everyone ${describe(outcome, person)}.`;
  }
  const { kind, because } = outcome;
  const lines = new Map([...trace, because].map((line) => [JSON.stringify([line.file, line.line, line.text]), line]));
  return {
    url,
    method: request.method,
    address: request.address,
    user: person?.user,
    groups: [...(person?.groups ?? [])],
    decision: kind,
    status: 'status' in outcome ? outcome.status : undefined,
    summary,
    because,
    trace: [...lines.values()],
  };
}

async function evaluate(policy: Policy, accessRequest: AccessRequest & { readonly trace: Source[] }): Promise<Outcome> {
  const { target, trace } = accessRequest;
  if (isAdminPath(target.path)) {
    const denied = authoriseAdmin(policy, accessRequest);
    if (denied) return denied;
    const [because] = trace;
    if (!because) throw new Error('the admin rule is missing from the trace');
    return { kind: 'allow', because };
  }
  if (isOwnPath(target.path))
    throw new ExplainQueryError('casgate handles that path itself, and no rule applies to it.');
  const decision = await decide(policy, accessRequest);
  // The YAML rules stop an anonymous visitor before the .htaccess files are read, so add those files to the trace.
  if (decision.kind === 'sign-in') await mountFor(policy, target.path)?.tree?.evaluate({ ...accessRequest, ...target });
  return decision;
}

function describe(outcome: Outcome, person: Person | undefined): string {
  switch (outcome.kind) {
    case 'allow':
      return outcome.optional && !person ? 'is allowed, after one silent try at signing in' : 'is allowed';
    case 'sign-in': {
      const { authnMethod } = outcome.mode;
      return `must sign in${person ? ' again' : ''}${authnMethod ? ` with ${authnMethod}` : ''}`;
    }
    case 'ask-password':
      return `is asked for a password from the file of ${quoted(outcome.realm)}`;
    case 'redirect':
      return `is redirected to ${outcome.location} (${outcome.status})`;
    case 'refuse':
      return `is refused (${outcome.status})`;
  }
}
