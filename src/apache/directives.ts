import { suggestion } from '../text/suggest.js';
import { accessCompatDirectives } from './authz/access-compat.js';
import { authDirectives } from './authz/directives.js';
import type { DirectiveParser, Directives, DirectiveScope } from './directive-scope.js';
import { environmentDirectives } from './environment.js';
import { fail } from './errors.js';
import { handlerDirectives } from './handler/handler-directives.js';
import { phpDirectives } from './handler/php.js';
import { directoryIndexDirectives } from './htaccess/directory-index.js';
import { negotiationDirectives } from './htaccess/negotiation.js';
import { spellingDirectives } from './htaccess/spelling.js';
import { optionDirectives } from './options-directive.js';
import { requestDirectives } from './request/request-directives.js';
import { requestHeaderDirectives } from './request/request-headers.js';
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
  AddInputFilter AuthLDAPBindDN AuthLDAPBindPassword AuthLDAPGroupAttribute AuthLDAPGroupAttributeIsDN
  AuthLDAPURL CASCookie CASGatewayCookie CASScope CASSecureCookie CGIVar
  ContentDigest DefaultIcon DefaultLanguage DefaultType DirectoryCheckHandler EnableMMAP EnableSendfile FileETag
  FilterChain FilterDeclare FilterProtocol FilterProvider HeaderName IndexHeadInsert IndexOptions
  IndexOrderDefault IndexStyleSheet LimitXMLRequestBody ModPagespeed MultiviewsMatch
  PassEnv QualifyRedirectURL ReadmeName RemoveInputFilter RLimitCPU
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
  ...negotiationDirectives,
  ...spellingDirectives,
  ...optionDirectives,
  ...typeDirectives,
  ...xBitHackDirectives,
  ...handlerDirectives,
  ...phpDirectives,
  ...requestDirectives,
  ...requestHeaderDirectives,
  ...headerDirectives,
  ...expiresDirectives,
  ...errorDocumentDirectives,
};

const tables = new WeakMap<Directives, ReadonlyMap<string, DirectiveParser>>();

/** By lower-case name, with the server's own where those are being read. */
function tableFor({ server }: DirectiveScope): ReadonlyMap<string, DirectiveParser> {
  const own = server?.directives ?? DIRECTIVES;
  const known = tables.get(own);
  if (known) return known;
  const table = new Map(Object.entries({ ...DIRECTIVES, ...own }).map(([name, read]) => [name.toLowerCase(), read]));
  tables.set(own, table);
  return table;
}

export const isDirective = (name: string, scope: DirectiveScope): boolean => tableFor(scope).has(name);

/** What the YAML says, or what `import-apache` settles. */
const OF_THE_PROCESS =
  /^(listen|server(name|alias|root)|<virtualhost|ssl(engine|cert\w+)|cas(login|validate)url|include(optional)?|define|<macro|use|loadmodule|(error|custom)log)$/;

/** The line is not quoted unless it looks like a directive: the file might be a link to one that holds secrets. */
export function parserOf({ name, at }: Directive, scope: DirectiveScope): DirectiveParser {
  const read = tableFor(scope).get(name);
  if (read) return read;
  if (!/^<?[a-z_]{1,40}$/.test(name)) fail('The line is not a directive.');
  const written = firstWord(at.text)[0].slice(0, name.length);
  if (scope.server && OF_THE_PROCESS.test(name))
    fail(`"${written}" does not belong in "directives". Remove it, or let casgate import-apache carry it over.`);
  const known = Object.keys({ ...DIRECTIVES, ...scope.server?.directives });
  return fail(`"${written}" is not a directive that casgate knows.${suggestion(name, known)}`);
}
