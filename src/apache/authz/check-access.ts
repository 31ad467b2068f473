// Access control: `Require` and its authz providers, mod_access_compat, and authentication by CAS or a password file.
import type { Source } from '../../text/source.js';
import type { HtaccessRequest } from '../contract.js';
import { fail } from '../errors.js';
import { urlPathOf } from '../htaccess/directory-walk.js';
import type { EarlyResult, RequestRecord } from '../request-record.js';
import { checkAccessCompat } from './access-compat.js';
import { basicAccount, nameOnly } from './basic.js';
import { appliesTo, applyRule, mergedRules } from './require.js';
import { linesOf, type RuleGroup } from './rules.js';
import {
  AUTH_MERGING,
  AUTH_NAME,
  AUTH_TYPE,
  AUTH_USER_FILE,
  CAS_AUTH_TYPE,
  CAS_GATEWAY,
  CAS_RENEW,
  FORBID_ON_FAILURE,
} from './settings.js';
import { handlersFor, isCheckedByCas } from './sfu.js';
import { checkSsl } from './ssl.js';

const isSignedIn = ({ person }: HtaccessRequest): boolean => person !== undefined;
const isSfu = ({ context }: RequestRecord): boolean => context.tree.settings.dialect === 'sfu';

/**
 * Apache's access, authentication and authorisation phases. As in Apache, a visitor is authenticated only if the rules
 * need a user. Returns nothing if the request is allowed.
 */
export function checkAccess(record: RequestRecord): EarlyResult | undefined {
  const insecure = checkSsl(record);
  if (insecure) return insecure;

  const compat = checkAccessCompat(record);
  record.because = compat?.because ?? record.because;
  if (compat?.allowed && compat.satisfyAny) return undefined;
  if (compat && !compat.allowed && !compat.satisfyAny) return record.refuse(403, record.because);

  const rules = mergedRules(record.layerGroups, record.context.tree.settings.server !== undefined);
  if (!rules) return checkWithoutRules(record);
  const { result, because = record.because } = applyRule(rules, record);
  record.because = because;
  if (result === 'granted') return undefined;
  if (result !== 'needs-user') return record.refuse(403, because);

  const authType = authTypeOf(record);
  if (authType === 'cas') return authenticateByCas(record, rules, because);
  if (authType === 'basic') return authenticateByPassword(record, rules, because);
  return fail(
    `A rule needs a user, and AuthType ${record.value(AUTH_TYPE) ?? 'None'} gives casgate no way to sign one in.`,
  );
}

function checkWithoutRules(record: RequestRecord): undefined {
  if (authTypeOf(record) === 'none') return undefined;
  const merging = record.find(AUTH_MERGING);
  if (merging?.value === 'off')
    record.context.failAt(merging.layer.file, 'AuthMerging Off leaves this folder with no Require line.');
  return record.find(AUTH_TYPE) && fail('AuthType is set, and no Require line applies. Add one.');
}

/** casgate's own default is CAS. `<MainServer>` replaces that with Apache's, which is none. */
function authTypeOf(record: RequestRecord): string {
  const configured = record.find(AUTH_TYPE);
  if (configured) record.cite(configured);
  const type = configured?.value.toLowerCase() ?? (record.context.tree.settings.server?.hasMainServer ? 'none' : 'cas');
  if (!isSfu(record) || (type !== 'cas' && type !== 'basic')) return type;
  const chosen = record.value(CAS_AUTH_TYPE) ?? 'cas';
  return chosen === 'both' ? type : chosen;
}

function authorise(record: RequestRecord, rules: RuleGroup, user: RequestRecord['user']): boolean {
  record.user = user;
  if (isSfu(record) && !isCheckedByCas(record)) return false;
  const { result, because = record.because } = applyRule(rules, record);
  record.because = because;
  return result === 'granted';
}

function authenticateByPassword(record: RequestRecord, rules: RuleGroup, because: Source): EarlyResult | undefined {
  const realm = record.value(AUTH_NAME) ?? (isSfu(record) ? 'SFU CAS' : fail('AuthType Basic needs an AuthName.'));
  const account = basicAccount(record);
  if (account && authorise(record, rules, account)) {
    record.context.usedBasic = true;
    return undefined;
  }
  if (account && record.value(FORBID_ON_FAILURE)) return record.refuse(403, record.because);
  return { kind: 'ask-password', realm: realm.replace(/[^ -~]/g, '?'), because: account ? record.because : because };
}

function authenticateByCas(record: RequestRecord, rules: RuleGroup, because: Source): EarlyResult | undefined {
  const { context } = record;
  const account = isSfu(record) && record.find(AUTH_USER_FILE) ? basicAccount(record) : undefined;
  if (account && authorise(record, rules, account)) {
    context.usedBasic = true;
    return undefined;
  }
  const renew = needsRenewal(record);
  const handlers = (): { handlers?: string[] } => {
    if (!isSfu(record)) return {};
    const lines = linesOf(rules).filter(({ methods, negated }) => !negated && appliesTo(methods, record));
    return {
      handlers: handlersFor(
        record,
        lines.map(({ provider }) => provider),
      ),
    };
  };
  if (context.selectPersonal(isSignedIn)) {
    if (authorise(record, rules, 'session')) {
      context.renew ||= renew;
      return undefined;
    }
    return { ...record.refuse(403, record.because, record.value(FORBID_ON_FAILURE) ? 403 : 401), ...handlers() };
  }
  // `CASGateway` lets an anonymous visitor in only if the rules allow any user, as `Require valid-user` does.
  const gateway = record.find(CAS_GATEWAY);
  if (!renew && gateway?.value && record.path.startsWith(gateway.value) && authorise(record, rules, nameOnly(''))) {
    record.because = record.cite(gateway);
    context.optional = true;
    return undefined;
  }
  return { kind: 'sign-in', renew, because, ...handlers() };
}

/** `CASRenew` takes a URL prefix. A value outside its folder, such as `On`, applies to the whole folder. */
function needsRenewal(record: RequestRecord): boolean {
  const configured = record.find(CAS_RENEW);
  if (!configured?.value) return false;
  const prefix = configured.value.toLowerCase();
  const { layer } = configured;
  const own = layer.isOperators ? undefined : urlPathOf(record.context, record.mapped.translation?.base, layer.folder);
  const folder = own?.toLowerCase() ?? '/';
  if (prefix.startsWith(folder) && !record.path.toLowerCase().startsWith(prefix)) return false;
  record.cite(configured);
  return true;
}
