import type { Source } from '../../text/source.js';
import type { TreeRequest } from '../contract.js';
import { isSecure } from '../expr/variables.js';
import { fail } from '../fault.js';
import { urlPathOf } from '../htaccess/directory-walk.js';
import type { EarlyResult, RequestRecord } from '../request-record.js';
import { basicAccount, nameOnly } from './basic.js';
import { applyOldRules } from './access-compat.js';
import { appliesTo, applyRule, linesOf, mergedRules, type RuleGroup } from './require.js';
import { handlersFor, isCheckedByCas } from './sfu.js';

const isSignedIn = ({ person }: TreeRequest): boolean => person !== undefined;
const isSfu = ({ inquiry }: RequestRecord): boolean => inquiry.tree.settings.dialect === 'sfu';

/** Apache's access phases in their order. As there, nobody is asked who they are while the rules can do without. */
export function checkAccess(visit: RequestRecord): EarlyResult | undefined {
  const tls = visit.find('requireTls');
  if (tls && !isSecure(visit)) return visit.refuse(403, visit.cite(tls));

  const old = applyOldRules(visit);
  visit.because = old?.because ?? visit.because;
  if (old?.allowed && old.suffices) return undefined;
  if (old && !old.allowed && !old.suffices) return visit.refuse(403, visit.because);

  const rules = mergedRules(visit.runs);
  if (!rules) {
    if (mechanismOf(visit) === 'none') return undefined;
    const file = visit.layers.findLast(({ section }) => section.merging)?.file ?? visit.because.file;
    return visit.inquiry.failAt(file, 'AuthMerging Off leaves this folder with no Require line.');
  }
  const { result, because = visit.because } = applyRule(rules, visit);
  visit.because = because;
  if (result === 'granted') return undefined;
  if (result !== 'needs-user') return visit.refuse(403, because);

  const mechanism = mechanismOf(visit);
  if (mechanism === 'cas') return admitByCas(visit, rules, because);
  if (mechanism === 'basic') return admitByPassword(visit, rules, because);
  return fail(`A rule needs a user, and AuthType ${visit.value('authType')} gives casgate no way to sign one in.`);
}

function mechanismOf(visit: RequestRecord): string {
  const stated = visit.find('authType');
  if (stated) visit.cite(stated);
  const type = stated?.value.toLowerCase() ?? 'cas';
  if (!isSfu(visit) || (type !== 'cas' && type !== 'basic')) return type;
  const chosen = visit.value('casAuthType') ?? 'cas';
  return chosen === 'both' ? type : chosen;
}

function admits(visit: RequestRecord, rules: RuleGroup, user: RequestRecord['user']): boolean {
  visit.user = user;
  if (isSfu(visit) && !isCheckedByCas(visit)) return false;
  const { result, because = visit.because } = applyRule(rules, visit);
  visit.because = because;
  return result === 'granted';
}

function admitByPassword(visit: RequestRecord, rules: RuleGroup, because: Source): EarlyResult | undefined {
  const realm = visit.value('authName') ?? (isSfu(visit) ? 'SFU CAS' : fail('AuthType Basic needs an AuthName.'));
  const account = basicAccount(visit);
  if (account && admits(visit, rules, account)) {
    visit.inquiry.usedBasic = true;
    return undefined;
  }
  if (account && visit.value('forbidOnFailure')) return visit.refuse(403, visit.because);
  return { kind: 'ask-password', realm: realm.replace(/[^ -~]/g, '?'), because: account ? visit.because : because };
}

function admitByCas(visit: RequestRecord, rules: RuleGroup, because: Source): EarlyResult | undefined {
  const { inquiry } = visit;
  const account = isSfu(visit) && visit.find('userFile') ? basicAccount(visit) : undefined;
  if (account && admits(visit, rules, account)) {
    inquiry.usedBasic = true;
    return undefined;
  }
  const renew = needsRenewal(visit);
  const handlers = (): { handlers?: string[] } => {
    if (!isSfu(visit)) return {};
    const lines = linesOf(rules).filter(({ methods, negated }) => !negated && appliesTo(methods, visit));
    return {
      handlers: handlersFor(
        visit,
        lines.map(({ provider }) => provider),
      ),
    };
  };
  if (inquiry.askAboutVisitor(isSignedIn)) {
    if (admits(visit, rules, 'session')) {
      inquiry.renew ||= renew;
      return undefined;
    }
    return { ...visit.refuse(403, visit.because, visit.value('forbidOnFailure') ? 403 : 401), ...handlers() };
  }
  // Without a name a visitor gets no further than someone whom no rule names.
  const gateway = visit.find('casGateway');
  if (!renew && gateway?.value && visit.path.startsWith(gateway.value) && admits(visit, rules, nameOnly(''))) {
    visit.because = visit.cite(gateway);
    inquiry.optional = true;
    return undefined;
  }
  return { kind: 'sign-in', renew, because, ...handlers() };
}

/** A value that could match nothing in its folder, such as `On`, covers all of it. */
function needsRenewal(visit: RequestRecord): boolean {
  const stated = visit.find('casRenew');
  if (!stated?.value) return false;
  const prefix = stated.value.toLowerCase();
  const folder = urlPathOf(visit.inquiry, stated.layer.folder).toLowerCase();
  if (prefix.startsWith(folder) && !visit.path.toLowerCase().startsWith(prefix)) return false;
  visit.cite(stated);
  return true;
}
