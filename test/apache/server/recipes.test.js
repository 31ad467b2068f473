// Faults that common recipes showed, when they were run under Apache too: see test/interop/servers/recipes.txt.
import t from 'tap';
import { createSite } from './support.js';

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
