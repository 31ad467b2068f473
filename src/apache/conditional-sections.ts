import type { DirectiveScope } from './directive-scope.js';
import { isDirective } from './directives.js';
import { APACHE_VERSION } from './expr/variables.js';
import { Budget, fail } from './errors.js';
import { Pattern } from './pcre/pattern.js';
import type { Directive } from './syntax/outline.js';
import { firstWord, takeWords } from './syntax/words.js';

/** The modules that casgate implements or may safely ignore, and those built into every Apache. */
const PRESENT = new Set(
  `access_compat alias auth_basic auth_cas authn_core authn_file authz_core authz_groupfile authz_host authz_user
  autoindex core deflate dir env event expires filter headers http_core http log_config logio mime mpm_event negotiation
  proxy proxy_http rewrite setenvif so ssl unixd version watchdog`.split(/\s+/),
);

/** Modules that play no part in access control, and the names of 2.2 and before that 2.4 has dropped. */
const ABSENT =
  /^(php\d*|php_?\w+|suphp|lsapi|litespeed|fcgid|fastcgi|proxy_\w+|cgid?|perl|python|wsgi|passenger|pagespeed|gzip|brotli|cache\w*|include|speling|status|http2|dav\w*|actions|mime_magic|security\d?|access|auth|authz_default|authn_default|(mpm_)?(prefork|worker|winnt))$/;

const ACCESS_RULE = /^(<?require|<limit|auth|cas|order$|allow$|deny$|satisfy$|sslrequire|redirect)/;

const holdsAccessRules = ({ name, args, children }: Directive): boolean =>
  ACCESS_RULE.test(name) ||
  (name === 'rewriterule' && /[[,]\s*(f|forbidden|g|gone|r(edirect)?=[45]\d\d)\s*[,\]]/i.test(args)) ||
  children.some(holdsAccessRules);

/** The others' source files are named `mod_NAME.c`. */
const SOURCE_FILE =
  /^(core|http_core|event|worker|prefork|util_ldap)\.c$|^mod_(?!(core|http|http_core|event|mpm_event|ldap)\.)/;

const moduleName = (written: string): string => written.toLowerCase().replace(/^(mod|util)_|(_module|\.c|\.so)$/g, '');

/** Apache knows a module by its identifier and by its source file. Any other spelling is absent. */
export const isExact = (written: string): boolean =>
  written === `${moduleName(written)}_module` || (/^[a-z\d_]+\.c$/.test(written) && SOURCE_FILE.test(written));

/** The modules whose work a runner does, and those that only a server's configuration asks about. */
function isProvided(name: string, { server, settings }: DirectiveScope): boolean {
  const { serving, userDirs } = settings;
  if (/^(php\d*|proxy_fcgi)$/.test(name))
    return Boolean(serving?.php ?? userDirs?.php ?? server?.mentionsRunner ?? settings.server?.namesRunner);
  if (/^cgid?$/.test(name)) return Boolean(serving?.cgi ?? userDirs?.cgi);
  if (name === 'wsgi') return server !== undefined && serving?.wsgi !== undefined;
  return server !== undefined && /^(userdir|allowmethods|proxy_(ajp|uwsgi|balancer|wstunnel))$/.test(name);
}

function isModulePresent(written: string, negated: boolean, directive: Directive, scope: DirectiveScope): boolean {
  const name = moduleName(written);
  const isLoaded =
    PRESENT.has(name) ||
    isProvided(name, scope) ||
    (/^(authnz_)?ldap$/.test(name) && scope.services.directory !== undefined);
  if (isLoaded && isExact(written)) return true;
  if (negated || !holdsAccessRules(directive)) return false;
  if (!isLoaded && !ABSENT.test(name)) {
    fail(`casgate does not know the module ${written}, so it cannot tell whether the access rules inside apply.`);
  }
  const cure = isLoaded ? ` Write ${name}_module.` : '';
  scope.warn(`The module ${written} counts as absent, so the access rules inside do nothing.${cure}`);
  return false;
}

export function isVersion(args: string): boolean {
  const words = takeWords(args, 1, 2);
  const [comparison = '', version = ''] = words.length === 1 ? ['=', ...words] : words;
  const [, not, operator = ''] =
    /^(!?)(==?|[<>]=?|~)$/.exec(comparison) ?? fail(`"${comparison}" is not a comparison.`);
  const source = operator === '~' ? version : operator.startsWith('=') ? /^\/(.*)\/$/.exec(version)?.[1] : undefined;
  if (source !== undefined)
    return (new Pattern(source).match(APACHE_VERSION, new Budget(10_000)) !== undefined) !== (not === '!');
  if (!/^\d+(\.\d+){0,2}\.?$/.test(version)) fail(`"${version}" is not a version.`);
  const wanted = version.split('.');
  const order =
    APACHE_VERSION.split('.')
      .map((part, at) => Number(part) - Number(wanted[at] ?? 0))
      .find(Boolean) ?? 0;
  return operator.includes(order === 0 ? '=' : order < 0 ? '<' : '>') !== (not === '!');
}

function isDirectiveKnown(name: string, negated: boolean, directive: Directive, scope: DirectiveScope): boolean {
  if (isDirective(name.toLowerCase(), scope)) return true;
  const isInDoubt = !negated && holdsAccessRules(directive);
  return isInDoubt && fail(`casgate does not know ${name}, so it cannot tell whether the access rules inside apply.`);
}

const TESTS = new Map<string, typeof isModulePresent>([
  ['<ifmodule', isModulePresent],
  ['<ifdirective', isDirectiveKnown],
  ['<ifdefine', (name, _negated, _directive, { settings }) => settings.defines.includes(name)],
]);

/** Whether an `<IfModule>`, `<IfDefine>`, `<IfDirective>` or `<IfVersion>` applies. Nothing for any other directive. */
export function evaluateConditionalSection(directive: Directive, scope: DirectiveScope): boolean | undefined {
  const { name, args } = directive;
  if (name === '<ifversion') return isVersion(args);
  const test = TESTS.get(name);
  if (!test) return undefined;
  const negated = args.startsWith('!');
  const subject = firstWord(args.slice(Number(negated)))[0] || fail('This section needs a name to test.');
  return test(subject, negated, directive, scope) !== negated;
}
