import { symlinkSync } from 'node:fs';
import t from 'tap';
import { checkRules } from '../../../dist/access/check-rules.js';
import { exactly } from '../../support/exactly.js';
import { assertWho, imported, importFrom, section, SERVER, SIGN_IN, writeFiles } from './support.js';

const DENY = 'Require all denied';
const GRANT = 'Require all granted';
const everywhere = (...lines) => section('Location /', ...lines);
const PROXY = 'ProxyPass / http://127.0.0.1:3000/\n';

t.test('a longer Directory wins, then a pattern, then Files, then the last Location', async (t) => {
  const result = imported(
    t,
    [
      section('Location /a/last', 'Require user alice'),
      section('Location /a/last/x.txt', DENY),
      section('Location /a/last', 'Require user bob'),
      section('Files x.txt', GRANT),
      section('DirectoryMatch /old/', DENY),
      section('Directory HOME/www/a/old/open', GRANT),
      section('Directory HOME/www/a', 'Require user alice'),
      section('Directory HOME/www', SIGN_IN),
    ].join(''),
  );
  assertWho(t, result, {
    '/': 'alice bob',
    '/ab': 'alice bob',
    '/a': 'alice',
    '/a/old/open/y': 'nobody',
    '/a/old/x.txt': 'anyone',
    '/a/last/x.txt': 'bob',
  });
});

t.test("a virtual host's Location beats the main server's, wherever it stands", async (t) => {
  const host = section('VirtualHost *:80', section('Location /a', DENY));
  assertWho(t, imported(t, host + section('Location /a', GRANT)), { '/a': 'nobody', '/b': 'anyone' });
});

t.test('Directory and Files do not apply to a proxied path, and Proxy does', async (t) => {
  const text = PROXY + everywhere('AuthType CAS') + section('Proxy *', 'Require valid-user');
  const more = section('Files *', GRANT) + section('Proxy http://127.0.0.1:3000/a', DENY);
  assertWho(t, imported(t, text + more), { '/x': 'alice bob', '/a/x': 'nobody', '/ab': 'nobody' });
});

t.test('a Location with a final slash does not open the name without it in an app', async (t) => {
  const result = imported(
    t,
    PROXY + everywhere(SIGN_IN) + section('Location /open/', GRANT) + section('Location /shut/', DENY),
  );
  assertWho(t, result, { '/open/x': 'anyone', '/open': 'alice bob', '/shut/': 'nobody', '/shutter': 'alice bob' });
  t.same(result.noted('narrowed'), ['<Location>']);
});

t.test('on disk, a Location with a final slash opens the folder, and not a file of that name', async (t) => {
  const text = everywhere(SIGN_IN) + section('Location /folder/', GRANT) + section('Location /file/', GRANT);
  assertWho(t, imported(t, text, { 'www/folder/x': '', 'www/file': '' }), {
    '/folder/': 'anyone',
    '/file': 'alice bob',
  });
});

t.test('a pattern for folders only denies their index files', async (t) => {
  assertWho(t, imported(t, section('LocationMatch /$', DENY)), { '/a/index.html': 'nobody', '/a/x.html': 'anyone' });
});

t.test('the path of a mount alone is no way around the rules below it', async (t) => {
  const text = 'ProxyPass /app/ http://127.0.0.1:3000/\n' + section('Location /app/', SIGN_IN);
  assertWho(t, imported(t, text), { '/app': 'alice bob', '/app/': 'alice bob', '/apple': 'anyone' });
});

t.test('an address or a sign-in, and an address and a sign-in', async (t) => {
  const either = section('Location /either', SIGN_IN, 'Order allow,deny', 'Allow from 10.1', 'Satisfy any');
  const both = section(
    'Location /both',
    'AuthType CAS',
    section('RequireAll', 'Require valid-user', 'Require ip 10.1.0.0/255.255.0.0'),
  );
  const result = imported(t, either + both);
  assertWho(t, result, { '/either': 'alice bob', '/both': 'nobody' });
  assertWho(t, result, { '/either': 'anyone', '/both': 'alice bob' }, { from: '10.1.2.3' });
});

t.test('Limit leaves the other methods as Apache leaves them', async (t) => {
  const result = imported(
    t,
    everywhere('AuthType CAS', section('LimitExcept GET', 'Require user alice')) + 'TraceEnable Off',
  );
  t.same(
    ['GET', 'HEAD', 'POST', 'TRACE'].map((method) => result.who('/x', { method })),
    ['anyone', 'anyone', 'alice', 'nobody'],
  );
});

t.test('attributes are compared whole, and a pattern gives the values that it spells out', async (t) => {
  const rule = (path, line) => section(`Location ${path}`, section('RequireAll', 'Require valid-user', line));
  const result = imported(
    t,
    everywhere(SIGN_IN) +
      rule('/urn', 'Require cas-attribute urn:x:y') +
      rule('/any', 'Require cas-attribute role~(staff|x)') +
      rule('/not', 'Require not cas-attribute role~^st.*t$'),
  );
  assertWho(t, result, { '/urn': 'alice', '/any': 'alice', '/not': 'nobody' });
});

t.test('groups come from the group file only', async (t) => {
  const lines = (file) => ['AuthType CAS', `AuthGroupFile HOME/${file}`, 'Require group STAFF'];
  const files = { one: '# old\nStaff: alice "a b"\n', two: 'staff: bob' };
  const { groups } = imported(t, everywhere(...lines('one')), files).site;
  t.match(groups, { attributes: { length: 0 }, members: { Staff: exactly(['alice', 'a b']) } });
  const several = ['one', 'two', 'lost'].map((file) => section(`Location /${file}`, ...lines(file)));
  assertWho(t, imported(t, several.join(''), files), { '/one': 'alice', '/two': 'bob', '/lost': 'nobody' });
});

t.test('CASRenew asks for the password, and CASGateway opens nothing', async (t) => {
  const { site, noted } = imported(
    t,
    section('Location /pay', SIGN_IN, 'CASRenew /pay') +
      section('Location /news', SIGN_IN, 'CASGateway /news') +
      section('Location /home', GRANT, 'CASGateway /home'),
  );
  t.match(site.rules, [
    { path: ['/home/**'], allow: 'optional' },
    { path: ['/news/**'], allow: 'authenticated' },
    { path: ['/pay/**'], renew: Infinity },
  ]);
  t.same(noted('narrowed'), ['CASGateway']);
});

const UNTRANSLATABLE = {
  'an unknown provider': section('Location /a', 'Require ldap-group cn=x'),
  'a password file': section('Location /a', 'AuthType Basic', 'Require valid-user'),
  'a host name that is refused': section('Location /a', 'Deny from .example.org'),
  'an unknown directive': section('Location /a', 'SecRuleEngine On'),
  'a client certificate': section('Location /a', 'SSLVerifyClient require'),
  'an expression': section('Location /a', section(`If "%{HTTP_USER_AGENT} == 'x'"`, DENY)),
  'an expression about the path': section('If "%{REQUEST_URI} =~ m#^/a/#"', DENY),
  'a pattern that globs cannot express': section('LocationMatch ^/a/\\w+$', DENY),
  'a rewrite that refuses':
    'RewriteEngine on\nRewriteCond %{REQUEST_URI} ^/a/\nRewriteCond %{QUERY_STRING} x\nRewriteRule .* - [F]',
  'a redirect': 'Redirect gone /a',
  'a script handler': section('Directory HOME/www/a', 'SetHandler cgi-script'),
  'an alias for scripts': 'ScriptAlias /a/ HOME/www/',
  'an AJP app': 'ProxyPass /a ajp://127.0.0.1:8009/a',
};
for (const [what, text] of Object.entries(UNTRANSLATABLE)) {
  t.test(`${what} denies its paths and no others, and is listed`, async (t) => {
    const result = imported(t, section('Directory HOME/www', SIGN_IN) + text);
    assertWho(t, result, { '/a/x': 'nobody', '/b/x': 'alice bob' });
    const [{ line }] = result.notes.filter(({ effect }) => effect === 'closed');
    t.match(
      result.yaml,
      new RegExp(`httpd.conf:${line}: .*\\n(\\s+#.*\\n)*\\s+- path`),
      'a comment above the rule names the line',
    );
  });
}

t.test('an unknown provider beside a known one loses only the people whom it allowed', async (t) => {
  assertWho(t, imported(t, everywhere('AuthType CAS', 'Require ldap-group cn=x', 'Require user bob')), { '/': 'bob' });
});

t.test('a directive named in --ignore denies nothing', async (t) => {
  assertWho(t, imported(t, 'PageSpeed on'), { '/': 'nobody' });
  assertWho(t, imported(t, 'PageSpeed on', {}, { ignore: ['pagespeed'] }), { '/': 'anyone' });
});

t.test('the usual harmless rewrites deny nothing, and one about methods denies only those', async (t) => {
  const { who } = imported(
    t,
    `${PROXY}RewriteEngine on
    RewriteCond %{HTTP_HOST} !^www
    RewriteRule ^/(.*)$ http://www.example.edu/$1 [R=301,L]
    RewriteCond %{HTTP:Upgrade} websocket [NC]
    RewriteRule ^/?(.*) ws://127.0.0.1:3000/$1 [P,L]
    RewriteCond %{REQUEST_METHOD} ^(PUT|TRACK)
    RewriteRule .* - [F]`,
  );
  t.same([who('/x'), who('/x', { method: 'PUT' })], ['anyone', 'nobody']);
});

t.test('address rules deny everyone where casgate would see a load balancer in place of the visitor', async (t) => {
  const rule = everywhere('Require ip 10');
  t.equal(imported(t, `RemoteIPHeader X-Client\n${rule}`).who('/', { from: '10.0.0.1' }), 'nobody');
  const { who, settings } = imported(t, `RemoteIPHeader X-Forwarded-For\nRemoteIPInternalProxy 10.9\n${rule}`);
  t.equal(who('/', { from: '10.0.0.1' }), 'anyone');
  t.equal(settings.trusted_proxies.join(), '10.9.0.0,16');
});

t.test(
  'with Apache behind casgate, scripts stay open, and path info and index files are no way around Files',
  async (t) => {
    const text =
      section('Directory HOME/www', SIGN_IN, 'AllowOverride All', 'AddHandler cgi-script .cgi') +
      section('Directory HOME/www/a', 'DirectoryIndex main.cgi', section('Files main.cgi', 'Require user bob'));
    const result = imported(t, text, {}, { upstream: 'http://127.0.0.1:8081' });
    assertWho(t, result, { '/x.cgi': 'alice bob', '/a/main.cgi': 'bob', '/a/main.cgi/more': 'bob', '/a/': 'bob' });
    t.match(result.site.mounts, [{ upstream: [{ origin: 'http://127.0.0.1:8081' }], htaccess: `${result.home}/www` }]);
    assertWho(t, imported(t, text), { '/x.html': 'alice bob', '/x.CGI.en': 'nobody' });
  },
);

const OVERRIDE = 'AllowOverride All';
const RISKY_FILES = {
  'relies on an AuthType other than CAS': [[OVERRIDE, 'AuthType Basic'], 'Require valid-user', GRANT],
  'changes the AuthType of the rules above it': [[OVERRIDE, SIGN_IN], 'AuthType Basic'],
  'cancels Satisfy any': [[OVERRIDE, SIGN_IN, 'Satisfy any'], 'Satisfy all'],
  'has lines that AllowOverride does not permit': [['AllowOverride Indexes'], GRANT],
  'was ignored and turns listings on': [['AllowOverride None'], 'Options +Indexes'],
  "tests the server's variable": [[OVERRIDE, 'SetEnvIf User-Agent x robot'], 'Deny from env=robot'],
};
for (const [what, [server, htaccess, more = '']] of Object.entries(RISKY_FILES)) {
  t.test(`a folder is denied if its .htaccess file ${what}`, async (t) => {
    const { who } = imported(t, section('Directory HOME/www', ...server, more), { 'www/a/.htaccess': htaccess });
    t.equal(who('/a/x'), 'nobody');
    t.not(who('/b/x'), 'nobody');
  });
}

t.test(
  'behind casgate, a folder is denied if its <Files> may cover an index file that only Apache knows',
  async (t) => {
    const text = section('Directory HOME/www', OVERRIDE, 'DirectoryIndex main.cgi');
    const files = { 'www/a/.htaccess': section('Files main.cgi', DENY) };
    assertWho(t, imported(t, text, files, { upstream: 'http://127.0.0.1:8081' }), { '/a/': 'nobody', '/b/': 'anyone' });
  },
);

t.test('access files that casgate would not read deny their folders', async (t) => {
  const text = section('Directory HOME', OVERRIDE);
  assertWho(t, imported(t, text, { '.htaccess': DENY }), { '/x': 'nobody' });
  assertWho(t, imported(t, '', { '.htaccess': DENY }), { '/x': 'anyone' });
  assertWho(t, imported(t, `${text}AccessFileName .acl`, { 'www/a/.acl': DENY }), { '/a/x': 'nobody', '/x': 'anyone' });
});

t.test('a link that Apache would not follow is denied', async (t) => {
  const home = writeFiles(t, { 'httpd.conf': SERVER + section('Directory HOME/www', 'Options -FollowSymLinks') });
  symlinkSync('index.html', `${home}/www/link`);
  assertWho(t, importFrom(home), { '/link': 'nobody', '/index.html': 'anyone' });
});

t.test('sections that overlap in too many ways deny the whole site, and the import still ends', async (t) => {
  const sections = [...'abcdefghijkl'].map((letter) =>
    section(`LocationMatch ${letter}`, 'AuthMerging Or', `Require user ${letter}`),
  );
  const result = imported(t, everywhere(SIGN_IN) + sections.join(''));
  t.equal(result.who('/x'), 'nobody');
  t.match(result.notes[0].why, /too many ways/);
});

t.test('a pattern for any last segment covers / as well', async (t) => {
  const text = everywhere(GRANT) + section('LocationMatch /[^/]*$', DENY);
  assertWho(t, imported(t, text), { '/': 'nobody', '/a/b': 'nobody' });
});

t.test('check does not warn about the exact paths of an import, nor its names with spaces', async (t) => {
  const { site, settings, who } = imported(
    t,
    section('LocationMatch ^/status$', 'AuthType CAS', 'Require user "a b" alice'),
  );
  t.strictSame([who('/status'), who('/status/x')], ['alice', 'anyone']);
  t.strictSame([...settings.warnings, ...checkRules(site)], []);
});
