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
  type Sources,
} from './explain-query.js';
import { mountFor, type Policy } from './policy.js';
import type { Source } from '../text/source.js';

export interface Explanation {
  readonly url: string;
  readonly method: string;
  readonly address: string;
  readonly user?: string;
  readonly groups: readonly string[];
  readonly decision: Judgement['kind'];
  readonly status?: number;
  readonly summary: string;
  readonly because: Source;
  /** Every line that bears on the decision, in the order they were read. */
  readonly trace: readonly Source[];
}

type Judgement = Denied | { readonly kind: 'allow'; readonly because: Source; readonly optional?: boolean };

/** Who gets in, and why, by the same evaluator as a real request. */
export async function explain(policy: Policy, inquiry: ExplainQuery, sources: Sources): Promise<Explanation> {
  const { site } = policy;
  const { origin } = findSite([site], inquiry.url);
  const request = { ...readRequest(inquiry, origin), origin };
  const { person, barred } = await simulateLogin(site, inquiry, sources);
  const trace: Source[] = [];
  // The path stays as it was typed, since `URL` would tidy away what the gateway refuses.
  const path = inquiry.url.replace(/^https?:\/\/[^/?#]*\/?|^\//i, '/').replace(/#.*/s, '');
  let url = origin.origin + path;
  let judgement: Judgement;
  let summary: string;
  try {
    const target = readTarget(path.replace(/[^!-~]+/g, (text) => encodeURIComponent(Buffer.from(text).toString())));
    url = origin.origin + targetText(target);
    const question = { ...request, target, person, assurance: {}, trace };
    judgement = barred ?? (await judge(policy, question));
    const needsPassword = person && judgement.kind === 'sign-in' && judgement.mode.renew;
    if (needsPassword) judgement = await judge(policy, { ...question, assurance: { passwordAge: () => 0 } });
    const condition = needsPassword && judgement.kind === 'allow' ? ', after typing their password again' : '';
    summary = `${person?.user ?? 'An anonymous visitor'} ${describe(judgement, person)}${condition}.`;
  } catch (error) {
    if (!(error instanceof HttpError)) throw error;
    judgement = { kind: 'refuse', status: error.status, because: { file: site.place.file, text: error.message } };
    summary = `Everyone ${describe(judgement, person)}.`;
  }
  const { kind, because } = judgement;
  const lines = new Map([...trace, because].map((line) => [JSON.stringify([line.file, line.line, line.text]), line]));
  return {
    url,
    method: request.method,
    address: request.address,
    user: person?.user,
    groups: [...(person?.groups ?? [])],
    decision: kind,
    status: 'status' in judgement ? judgement.status : undefined,
    summary,
    because,
    trace: [...lines.values()],
  };
}

async function judge(policy: Policy, question: AccessRequest & { readonly trace: Source[] }): Promise<Judgement> {
  const { target, trace } = question;
  if (isAdminPath(target.path)) {
    const denied = authoriseAdmin(policy, question);
    if (denied) return denied;
    const [because] = trace;
    if (!because) throw new Error('the admin rule is missing from the trace');
    return { kind: 'allow', because };
  }
  if (isOwnPath(target.path))
    throw new ExplainQueryError('casgate answers that path itself, and no rule applies to it.');
  const decision = await decide(policy, question);
  // The YAML stops an anonymous visitor before the .htaccess files are read, yet they too say who would get in.
  if (decision.kind === 'sign-in') await mountFor(policy, target.path)?.tree?.evaluate({ ...question, ...target });
  return decision;
}

function describe(judgement: Judgement, person: Person | undefined): string {
  switch (judgement.kind) {
    case 'allow':
      return judgement.optional && !person ? 'is allowed, after one silent try at signing in' : 'is allowed';
    case 'sign-in': {
      const { authnMethod } = judgement.mode;
      return `must sign in${person ? ' again' : ''}${authnMethod ? ` with ${authnMethod}` : ''}`;
    }
    case 'ask-password':
      return `is asked for a password from the file of ${quoted(judgement.realm)}`;
    case 'redirect':
      return `is redirected to ${judgement.location} (${judgement.status})`;
    case 'refuse':
      return `is refused (${judgement.status})`;
  }
}
