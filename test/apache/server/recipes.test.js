// Faults that common recipes showed, when they were run under Apache too: see test/interop/servers/recipes.txt.
import t from 'tap';
import { importFrom, SERVER, writeFiles } from '../import/support.js';
import { alice, createSite, expectOutcomes } from './support.js';

const ROOT = 'DocumentRoot @DIR@/www\n';
const APP = 'http://127.0.0.1:8081';

async function headersOf(site, target, usual, status = 200, request = undefined) {
  const { responseDirectives } = await site.ask(target, request);
  return responseDirectives.headers(usual, status, undefined).map((header) => header.join(': '));
}

t.test("a Header line reads the type, the status and the headers of an app's response", async (t) => {
  const site = createSite(
    t,
    `ProxyPass / ${APP}/
Header set X-Page "expr=%{HTTP:X-Name}" "expr=%{CONTENT_TYPE} =~ m#text/html#"
Header set X-Failed "expr=%{REQUEST_STATUS}" "expr=%{REQUEST_STATUS} -ge 500"
Header set X-Frame-Options DENY "expr=-z resp('X-Frame-Options')"`,
  );
  for (const name of ['one', 'two']) {
    t.same(await headersOf(site, '/', [['Content-Type', 'text/html']], 200, { headers: { 'x-name': name } }), [
      'Content-Type: text/html',
      `X-Page: ${name}`,
      'X-Frame-Options: DENY',
    ]);
  }
  t.same(await headersOf(site, '/', [['x-frame-options', 'SAMEORIGIN']], 503), [
    'x-frame-options: SAMEORIGIN',
    'X-Failed: 503',
  ]);
});

t.test("a Header always line reads a refusal's status", async (t) => {
  const site = createSite(t, `${ROOT}Redirect gone /old\nHeader always set X-Gone 1 "expr=%{REQUEST_STATUS} == 410"`, {
    'www/a.html': '',
  });
  t.same(await headersOf(site, '/old', [], 410), ['X-Gone: 1']);
  t.same(await headersOf(site, '/a.html', []), []);
});

t.test('a line without always neither removes nor replaces what a line with it has set', async (t) => {
  const lines = 'Header set X-B one\nHeader always set X-A kept\nHeader always set X-B two\nHeader unset X-A';
  const site = createSite(t, ROOT + lines, { 'www/a.html': '' });
  t.same(await headersOf(site, '/a.html', []), ['X-A: kept', 'X-B: two', 'X-B: one']);
});

t.test('an ErrorDocument is an expression, whose values stay text in a message', async (t) => {
  const site = createSite(
    t,
    `${ROOT}Redirect 403 /no\nRedirect gone /old\nRedirect 503 /later
ErrorDocument 403 "<b>Not %{REQUEST_URI}</b>"
ErrorDocument 404 /missing.html?from=%{escape:%{REQUEST_URI}}
ErrorDocument 410 https://archive.test%{REQUEST_URI}
ErrorDocument 503 "Ask %{NO_SUCH_NAME}"`,
    { 'www/a.html': '' },
  );
  t.same((await site.ask('/no/%3Ci%3E')).document, { text: '<b>Not /no/&#60;i&#62;</b>' });
  t.same((await site.ask('/a%20b')).document, { path: '/missing.html', query: 'from=/a%20b' });
  t.same((await site.ask('/old/a')).document, { url: 'https://archive.test/old/a' });
  t.same((await site.ask('/later')).document, { text: 'Ask %{NO_SUCH_NAME}' });
});

t.test("a name that starts with .ht is refused with its folder's ErrorDocument", async (t) => {
  const site = createSite(t, `${ROOT}<Directory @DIR@/www>\nErrorDocument 403 /no.html\n</Directory>`, {
    'www/.htpasswd': '',
  });
  t.match(await site.ask('/.htpasswd'), { status: 403, document: { path: '/no.html' } });
});

t.test("a FastCGI server's missing script gets the ErrorDocument only under ProxyErrorOverride", async (t) => {
  const site = createSite(
    t,
    `${ROOT}AddHandler "proxy:fcgi://127.0.0.1:9000" .php\nErrorDocument 404 /404.html
<Location /own>\nProxyErrorOverride On\n</Location>`,
    { 'www/own/a.html': '' },
  );
  const { status, document } = await site.ask('/none.php');
  t.same([status, document], [404, undefined]);
  t.same((await site.ask('/own/none.php')).document, { path: '/404.html' });
});

t.test('the flag P in a folder sends the path info once', async (t) => {
  const site = createSite(
    t,
    `${ROOT}<Directory @DIR@/www>\nRewriteEngine On\nRewriteRule ^(.*)$ ${APP}/app/$1 [P]\n</Directory>`,
    { 'www/a.html': '' },
  );
  t.equal((await site.ask('/a/b/c')).resource.upstreamPath, '/app/a/b/c');
});

t.test('MultiViews chooses by type, language, priority and size, and only among files of a known type', async (t) => {
  const site = createSite(
    t,
    `${ROOT}Options MultiViews\nAddLanguage en .en\nAddLanguage fr .fr\nLanguagePriority fr en
<Location /any>\nForceLanguagePriority Prefer Fallback\n</Location>`,
    {
      'www/a.html www/b.html.en www/b.html.fr www/any/b.html.en www/c.unknown9 www/d.html/e.txt': '',
      'www/a.pdf www/a.gif': 'longer',
    },
  );
  const sending = (name, value) => ({ headers: { [name]: value } });
  await expectOutcomes(t, site, [
    ['/a', 'www/a.html'],
    ['/a', 'www/a.pdf', sending('accept', 'application/pdf, */*')],
    ['/a', 'www/a.gif', sending('accept', 'text/html;q=0.5, image/*')],
    ['/a', 404, sending('accept', 'text/plain')],
    ['/b', 'www/b.html.fr'],
    ['/b', 'www/b.html.en', sending('accept-language', 'en-GB')],
    ['/b.html', 'www/b.html.en', sending('accept-language', 'fr;q=0.5, en')],
    ['/b', 404, sending('accept-language', 'de')],
    ['/any/b', 'www/any/b.html.en', sending('accept-language', 'de')],
    ['/c', 404],
    ['/d', 404],
  ]);
  t.same(await headersOf(site, '/b', []), ['Vary: Accept,Accept-Language']);
});

t.test('CheckSpelling redirects to the one nearest name, for those who may open the folder', async (t) => {
  const site = createSite(
    t,
    `${ROOT}CheckSpelling On\n<Location /case>\nCheckCaseOnly On\n</Location>\n<Location /own>\nRequire user alice\n</Location>`,
    { 'www/Page.html www/a1.txt www/a2.txt www/.env www/case/Page.html www/own/Pay.html': '' },
  );
  await expectOutcomes(t, site, [
    ...['page', 'Pge', 'Paage', 'Pgae', 'Pige'].map((name) => [`/${name}.html?a`, '301 https://site.test/Page.html?a']),
    ['/CASE/page.html', '301 https://site.test/case/page.html'],
    ['/page.html', 404, { method: 'POST' }],
    ['/a3.txt', 404],
    ['/env', 404],
    ['/case/Pge.html', 404],
    ['/own/pay.html', 'sign-in'],
  ]);
});

t.test("the operator's lines read mod_auth_cas's headers, and never a client's own", async (t) => {
  const directives = `ProxyPass / ${APP}/\nRequestHeader set X-Who "expr=%{HTTP:CAS-User}|%{HTTP:CAS-Mail}"
<Location /in>\nAuthType CAS\nCASAuthNHeader CAS-User\nRequire valid-user\n</Location>`;
  const site = createSite(t, { directives, htaccess_options: { headers: ['CAS-User'] } });
  const person = { ...alice, attributes: new Map([['mail', ['a@site.test', 'b@site.test']]]) };
  const sent = async (target, request) =>
    (await site.ask(target, { ...request, headers: { 'cas-user': 'x', 'cas-mail': 'x' } })).requestDirectives.headers(
      [],
    );
  t.same(await sent('/in', { person }), [['X-Who', 'alice|a@site.test,b@site.test']]);
  t.same(await sent('/in', { person: { ...alice, attributes: new Map() } }), [['X-Who', 'alice|']]);
  t.same(await sent('/open', { person }), [['X-Who', '|']]);
});

t.test("AuthBasicFake replaces the client's credentials, and an early edit reaches the app", async (t) => {
  const site = createSite(
    t,
    `ProxyPass / ${APP}/\nRequestHeader edit X-To ^https: http: early
<Location />\nAuthBasicFake %{REMOTE_USER}\n</Location>\n<Location /in>\nRequire valid-user\n</Location>`,
  );
  const sent = async (target) =>
    (await site.ask(target, { person: alice })).requestDirectives.headers([
      ['X-To', 'https://a'],
      ['Authorization', 'Basic forged'],
    ]);
  t.same(await sent('/in'), [
    ['X-To', 'http://a'],
    ['Authorization', `Basic ${btoa('alice:password')}`],
  ]);
  t.same(await sent('/open'), [['X-To', 'http://a']]);
});

t.test('AliasPreservePath, MergeSlashes On and old forms of <Directory> are read as Apache reads them', async (t) => {
  const site = createSite(
    t,
    `${ROOT}MergeSlashes On\n<Directory proxy:*>\nRequire all denied\n</Directory>
<Directory @DIR@/www/../docs/own>\nRequire all denied\n</Directory>
<Location /manual>\nAliasPreservePath On\nAlias @DIR@/docs\n</Location>`,
    { 'www/a.html docs/b.html docs/own/c.html': '' },
  );
  await expectOutcomes(t, site, [
    ['/a.html', 'www/a.html'],
    ['/manual/b.html', 'docs/b.html'],
    ['/manual/own/c.html', 403],
  ]);
});

t.test("a redirect's escapes are in lower case, and the operator's stay as written", (t) => {
  const site = createSite(
    t,
    `${ROOT}Redirect /a /%C3%A0\nRedirectMatch ^/b/(.*) /c/$1\nRewriteEngine On\nRewriteRule ^/d/(.*) /e/$1 [R]`,
    { 'www/ü/a.html': '' },
  );
  return expectOutcomes(t, site, [
    ['/a/%C3%A9', '302 https://site.test/%C3%A0/%c3%a9'],
    ['/b/%C3%A9[1]', '302 https://site.test/c/%c3%a9%5b1%5d'],
    ['/d/%C3%A9?q=%2F', '302 https://site.test/e/%c3%a9?q=%2F'],
    ['/%C3%BC', '301 https://site.test/%c3%bc/'],
  ]);
});

t.test('a file has no media type yet when access is decided', (t) => {
  const site = createSite(
    t,
    `${ROOT}<Location /own>\nRequire all denied\n</Location>\n<If "%{CONTENT_TYPE} == 'text/csv'">\nRequire all granted\n</If>
<Location /late>\nRewriteEngine On\nRewriteCond expr "%{CONTENT_TYPE} == 'text/csv'"\nRewriteRule ^ - [G]\n</Location>`,
    { 'www/own/a.csv www/late/a.csv': '' },
  );
  return expectOutcomes(t, site, [
    ['/own/a.csv', 403],
    ['/late/a.csv', 410],
  ]);
});

t.test("the host's SetEnvIf finds an escape in the path that the client wrote", (t) => {
  const site = createSite(
    t,
    `${ROOT}SetEnvIfNoCase Request_URI %2e odd\nSetEnvIf Request_URI ^/own odd\n<Location />\nDeny from env=odd\n</Location>`,
    { 'www/a.html www/own.html': '' },
  );
  return expectOutcomes(t, site, [
    ['/a.html', 'www/a.html'],
    ['/a%2Ehtml', 403],
    ['/%6fwn.html', 403],
  ]);
});

t.test("a folder's RewriteEngine On needs FollowSymLinks even with no rule, and the host's does not", (t) => {
  const site = createSite(
    t,
    `${ROOT}RewriteEngine On\n<Directory @DIR@/www>\nOptions None\nAllowOverride FileInfo\n</Directory>`,
    { 'www/a.html www/own/a.html': '', 'www/own/.htaccess': 'RewriteEngine On' },
  );
  return expectOutcomes(t, site, [
    ['/a.html', 'www/a.html'],
    ['/own/a.html', 403],
  ]);
});

t.test('an import keeps CheckSpelling, and the languages that its files have', async (t) => {
  const lines =
    'LoadModule authz_core_module a.so\nCheckSpelling On\nAddLanguage fr .fr\nAddLanguage de .de\nLanguagePriority fr de';
  const { yaml, notes } = importFrom(writeFiles(t, { 'httpd.conf': SERVER + lines, 'www/a.html.fr': '' }));
  t.same(notes, []);
  t.same(yaml.match(/(CheckSpelling|AddLanguage|LanguagePriority) .*/g), [
    'CheckSpelling On',
    'AddLanguage fr .fr',
    'LanguagePriority fr de',
  ]);
});
