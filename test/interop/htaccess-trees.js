// Seeded random trees of .htaccess files, and the requests that tell their rules apart.
import fc from 'fast-check';

const { constantFrom: any, oneof, tuple } = fc;
const lines = (...parts) => tuple(...parts).map((texts) => texts.filter(Boolean).join('\n'));
const some = (item, minLength, maxLength) => fc.array(item, { minLength, maxLength }).map((all) => all.join('\n'));
const maybe = (item, oneIn = 2) => oneof({ arbitrary: fc.constant(''), weight: oneIn - 1 }, item);
const often = (arbitrary, weight) => ({ arbitrary, weight });
const text = (strings, ...parts) => tuple(...parts).map((values) => String.raw(strings, ...values));
const section = (tag, body) =>
  tuple(tag, body).map(([open, inside]) => `<${open}>\n${inside}\n</${open.split(' ')[0]}>`);

export const PAGES = ['index.html', 'page.html', 'notes.txt', 'sub/index.html', 'sub/page.html', 'sub/deep/notes.txt'];
export const PATHS = [
  '',
  'page.html',
  'notes.txt',
  'sub',
  'sub/',
  'sub/page.html',
  'sub/deep/notes.txt',
  'gone.html',
  'page.html/more',
];

const address = any('127.0.0.1', '127.0.0.2', '127', '127.0.0.2/31', '127.0.0.0/255.255.255.254', '10.1.', '::1');
const pattern = any(
  ...String.raw`\.html$ ^page (?i)NOTES \.(?!html)\w+\z ^$ sub/ ^[[:lower:]]{4}\. (?<!e)\.html .* ^(sub/)?(\w+)\.txt$ index`.split(
    ' ',
  ),
);

const comparison = oneof(
  text`%{REQUEST_URI} ${any('=~', '!~')} m#${pattern}#`,
  text`-R '${address}'`,
  any(
    "%{HTTP:X-Probe} == 'yes'",
    "-z req('x-probe')",
    "%{QUERY_STRING} in {'a', 'debug=1'}",
    '-n %{QUERY_STRING}',
    "%{REQUEST_METHOD} != 'GET'",
    "%{REQUEST_URI} -strcmatch '*.HTML'",
    '-f %{REQUEST_FILENAME}',
    "-T reqenv('mark')",
    "%{REMOTE_USER} == 'bob'",
    "toupper(%{HTTP:X-Probe}) . 'x' > 'YES'",
    '%{SERVER_PORT} -gt 80',
    "req_novary('X-Probe') == 'yes'",
    "osenv('UNSET') . note('unset') == ''",
    "ldap(%{QUERY_STRING} . '*') =~ /^.2a/",
    'true',
    'false',
  ),
);
const expression = oneof(often(comparison, 3), text`${any('', '! ')}${comparison} ${any('&&', '||')} (${comparison})`);

const requirement = oneof(
  often(
    any('valid-user', 'user alice', 'user bob carol', 'all granted', 'all denied', 'env mark', 'env REDIRECT_mark'),
    5,
  ),
  often(
    any('group staff', 'group GUESTS nobody', 'cas-attribute memberOf:editors', 'cas-attribute mail~guest', 'local'),
    3,
  ),
  any('method GET', 'method POST DELETE'),
  text`ip ${address}`,
  text`expr ${expression}`,
);
const limit = any('Limit GET', 'Limit POST DELETE', 'LimitExcept GET', 'LimitExcept POST');
const require = text`Require ${requirement}`;
const group = (inner) =>
  oneof(
    section(fc.constant('RequireAny'), some(inner, 1, 3)),
    section(
      fc.constant('RequireAll'),
      lines(
        some(inner, 1, 2),
        maybe(text`Require not ${requirement}`),
        maybe(section(fc.constant('RequireNone'), some(inner, 1, 2)), 3),
      ),
    ),
  );
const rule = oneof(
  often(require, 5),
  section(limit, require),
  often(group(oneof(often(require, 4), section(limit, require), group(require))), 2),
);

const accessCompatLine = oneof(
  text`Order ${any('allow,deny', 'Deny,Allow', 'mutual-failure')}`,
  often(text`${any('Allow', 'Deny')} from ${oneof(address, any('all', 'env=mark', 'env=!mark'))}`, 3),
  text`Satisfy ${any('any', 'all')}`,
);
const setEnv = oneof(
  text`SetEnvIf Request_URI "${pattern}" ${any('mark', '!mark', 'mark=0')}`,
  any('SetEnvIfNoCase X-Probe ^YES mark', 'SetEnvIf ^x-pro.* . mark', 'SetEnvIf mark ^$ mark', 'SetEnv mark 1'),
  text`SetEnvIfExpr "${expression}" mark`,
);

const condition = text`RewriteCond ${any(
  '%{QUERY_STRING} debug',
  '%{REMOTE_ADDR} !=127.0.0.2',
  '%{REQUEST_FILENAME} !-f',
  '%{REQUEST_FILENAME} -d',
  '%{HTTP:X-Probe} ^y',
  '%{ENV:mark} =1',
  '%{ENV:REDIRECT_STATUS} ^$',
  '%{REQUEST_METHOD} POST',
  '%{REMOTE_USER} ^(alice|bob)$',
  '%{THE_REQUEST} page',
  '%{REQUEST_URI} !/sub/',
  '$0 >page',
  '%{IS_SUBREQ} false',
)} ${any('', '', '[OR]', '[NC]', '[NV]')}`;
const action = oneof(
  often(text`- [${any('F', 'F', 'G', 'L', 'END', 'S=1', 'C', 'E=mark:1', 'F,NS', 'R=403')}]`, 2),
  often(
    text`${any('page.html', 'notes.txt', 'sub/', 'sub', '@URL@/sub/page.html', '@URL@/notes.txt?debug=1', '../page.html', 'index.html?', 'x$2.html', 'http://%{HTTP_HOST}@URL@/page.html')} ${any('', '[L]', '[L]', '[END]', '[QSA,L]', '[R,L]', '[PT]', '[DPI]')}`,
    3,
  ),
);
const rewriting = lines(
  any('RewriteEngine On', 'RewriteEngine On', 'RewriteEngine On', '', 'RewriteEngine Off'),
  maybe(text`RewriteOptions ${any('Inherit', 'InheritBefore', 'InheritDown', 'IgnoreInherit', 'AllowNoSlash')}`, 4),
  maybe(any('RewriteBase @URL@/', 'RewriteBase @URL@/sub'), 6),
  some(lines(some(condition, 0, 2), text`RewriteRule ${any('', '', '', '!')}${pattern} ${action}`), 0, 3),
);

const other = any(
  'DirectoryIndex page.html',
  'DirectoryIndex none.html notes.txt index.html',
  'DirectoryIndex @URL@/sub/page.html',
  'DirectoryIndex disabled',
  'FallbackResource @URL@/page.html',
  'FallbackResource disabled',
  'Options +Indexes',
  'Options -Indexes',
  'Options None',
  'AcceptPathInfo On',
  'Redirect @URL@/sub /elsewhere',
  'Redirect gone @URL@/notes.txt',
  'RedirectMatch 403 sub/.*txt$',
  'ErrorDocument 403 http://localhost/sorry',
  'AuthType None',
  'AuthType CAS',
  'AuthzSendForbiddenOnFailure On',
);

const access = oneof(
  often(lines(maybe(text`AuthMerging ${any('And', 'Or', 'Off')}`, 3), some(rule, 1, 2)), 4),
  often(some(oneof(often(accessCompatLine, 5), section(limit, accessCompatLine)), 1, 4), 2),
  setEnv,
  other,
  lines(fc.constant('AuthType Basic\nAuthName Guests\nAuthUserFile @DIR@/.htpasswd'), rule),
);
const ifs = (body) =>
  lines(
    section(text`If "${expression}"`, body),
    maybe(section(text`ElseIf "${expression}"`, body), 3),
    maybe(section(fc.constant('Else'), body)),
  );
const files = oneof(any('Files *', 'Files index.html', 'Files "*.t?t"', 'Files [n-p]*'), text`FilesMatch "${pattern}"`);
const conditionalSection = any(
  'IfModule mod_rewrite.c',
  'IfModule !authz_core_module',
  'IfModule mod_access_compat',
  'IfModule !authz_core.c',
  'IfVersion >= 2.4',
  'IfDefine !ANYTHING',
);
const statement = oneof(
  often(access, 6),
  often(rewriting, 4),
  often(section(files, oneof(often(some(access, 1, 2), 6), ifs(access), rewriting)), 3),
  often(ifs(oneof(often(access, 5), ifs(access))), 2),
  section(conditionalSection, access),
);

const tree = fc.record({
  '.htaccess': lines(fc.constant('AuthGroupFile @DIR@/.htgroup'), some(statement, 1, 3)),
  'sub/.htaccess': some(statement, 0, 2),
  'sub/deep/.htaccess': maybe(statement, 3),
  '.htgroup': fc.constant('staff: alice guest\nguests: carol\n'),
  '.htpasswd': text`guest:${any('{SHA}NWdeaPS1r3uZXZIFrQ/EOELxZFA=', 'L6Be.rA/Vf2Iw', '$5$rounds=1000$77VuTRdk8euKkunw$7cibNYnBGCXZBL15LPFcRB0UMlALiusSVrE1ysvElZ5')}`,
});

/** Each is a map from file name to text, in which `@DIR@` and `@URL@` stand for the tree's own folder and URL path. */
export const randomTrees = (seed, count) => fc.sample(tree, { seed, numRuns: count, unbiased: true });

const variation = fc.record({
  user: any(undefined, undefined, 'alice', 'bob', 'carol'),
  from: any('127.0.0.1', '127.0.0.2'),
  method: any('GET', 'GET', 'GET', 'HEAD', 'POST', 'DELETE'),
  query: any('', '', '?debug=1'),
  headers: any({}, {}, { 'x-probe': 'yes' }, { authorization: `Basic ${btoa('guest:guest')}` }),
});

export const randomVariations = (seed, count) => fc.sample(variation, { seed, numRuns: count, unbiased: true });
