import { suggestion } from '../text/suggest.js';
import { accessCompatDirectives } from './authz/access-compat.js';
import { authDirectives } from './authz/directives.js';
import type { DirectiveParser, Directives } from './directive-scope.js';
import { environmentDirectives } from './environment.js';
import { fail } from './errors.js';
import { directoryIndexDirectives } from './htaccess/directory-index.js';
import { optionDirectives } from './options-directive.js';
import { errorDocumentDirectives } from './response/error-documents.js';
import { expiresDirectives } from './response/expires.js';
import { headerDirectives } from './response/headers.js';
import { typeDirectives } from './response/types.js';
import { xBitHackDirectives } from './response/x-bit-hack.js';
import { redirectDirectives } from './rewrite/redirect.js';
import { rewriteDirectives } from './rewrite/rules.js';
import type { Directive } from './syntax/outline.js';
import { firstWord, onOrOff } from './syntax/words.js';

/** Accepted and ignored, since they play no part in access control. */
const IGNORED = `AddAlt AddAltByEncoding AddAltByType AddDescription AddIcon AddIconByEncoding AddIconByType
  AddInputFilter AddLanguage AuthLDAPBindDN AuthLDAPBindPassword AuthLDAPGroupAttribute AuthLDAPGroupAttributeIsDN
  AuthLDAPURL CASCookie CASGatewayCookie CASScope CASSecureCookie CGIPassAuth CGIVar CheckCaseOnly CheckSpelling
  ContentDigest DefaultIcon DefaultLanguage DefaultType DirectoryCheckHandler EnableMMAP EnableSendfile FileETag
  FilterChain FilterDeclare FilterProtocol FilterProvider ForceLanguagePriority HeaderName IndexHeadInsert IndexOptions
  IndexOrderDefault IndexStyleSheet LanguagePriority LimitRequestBody LimitXMLRequestBody ModPagespeed MultiviewsMatch
  PassEnv php_flag php_value QualifyRedirectURL ReadmeName RemoveInputFilter RemoveLanguage RequestHeader RLimitCPU
  RLimitMEM RLimitNPROC ServerSignature SetInputFilter SSLOptions
  AuthLDAPAuthorizePrefix AuthLDAPBindAuthoritative AuthLDAPCompareDNOnServer AuthLDAPDereferenceAliases
  AuthLDAPRemoteUserAttribute AuthLDAPRemoteUserIsDN CheckBasenameMatch DeflateInflateLimitRequestBody
  DeflateInflateRatioBurst DeflateInflateRatioLimit LDAPReferralHopLimit LDAPReferrals LogIOTrackTTFB RedirectRelative
  SSIErrorMsg SSIEtag SSILastModified SSILegacyExprParser SSITimeFormat SSIUndefinedEcho SSLRenegBufferSize`.split(
  /\s+/,
);

/**
 * To add a directive, declare its key (see section.ts) and its parser in its module. A new module's table goes here.
 */
const DIRECTIVES: Directives = {
  ...Object.fromEntries(
    IGNORED.map((name) => [name, (args: string) => void (args || fail(`${name} needs an argument.`))]),
  ),
  AuthBasicAuthoritative: (args) => void onOrOff(args),
  ...authDirectives,
  ...accessCompatDirectives,
  ...environmentDirectives,
  ...rewriteDirectives,
  ...redirectDirectives,
  ...directoryIndexDirectives,
  ...optionDirectives,
  ...typeDirectives,
  ...xBitHackDirectives,
  ...headerDirectives,
  ...expiresDirectives,
  ...errorDocumentDirectives,
};

const BY_NAME = new Map(Object.entries(DIRECTIVES).map(([name, read]) => [name.toLowerCase(), read]));

export const isDirective = (name: string): boolean => BY_NAME.has(name);

/** The line is not quoted unless it looks like a directive: the file might be a link to one that holds secrets. */
export function parserOf({ name, at }: Directive): DirectiveParser {
  const unknown = (): string =>
    /^<?[a-z_]{1,40}$/.test(name)
      ? `"${firstWord(at.text)[0].slice(0, name.length)}" is not a directive that casgate knows.${suggestion(name, Object.keys(DIRECTIVES))}`
      : 'The line is not a directive.';
  return BY_NAME.get(name) ?? fail(unknown());
}
