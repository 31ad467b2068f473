import t from 'tap';
import { alice, createTree } from '../support.js';

const headersOf = async (t, text, usual = [], status = 200) =>
  (await createTree(t, text).evaluate()).responseDirectives.headers(usual, status, 0);

t.test('a file that Apache would have run or parsed is not served as source', async (t) => {
  const runs = [
    'AddHandler cgi-script .html',
    'SetHandler application/x-httpd-php',
    'AddType application/x-httpd-php html',
    'AddOutputFilter INCLUDES .HTML',
    'AddOutputFilterByType INCLUDES text/html',
    'RewriteEngine On\nRewriteRule ^ - [H=cgi-script]',
  ];
  for (const text of runs) t.equal(await createTree(t, text).outcome('/'), 403, text);
  t.equal(await createTree(t, { '.htaccess': 'AddHandler cgi-script .x', 'a.x.txt': '' }).outcome('/a.x.txt'), 403);
  for (const text of ['SetHandler default-handler', 'SetOutputFilter DEFLATE'])
    t.equal(await createTree(t, text).outcome(), 'allow');
  t.equal(await createTree(t, runs[0], { app: true }).outcome(), 'allow');
});

t.test('types and charsets follow the files', async (t) => {
  const typeOf = async (text) =>
    (await createTree(t, text).evaluate()).responseDirectives.contentType('text/html', 'text/html; charset=utf-8');
  t.equal(await typeOf('AddType text/x-page .html'), 'text/x-page');
  for (const [type, expected] of [
    ['text/html', 'text/html; charset=iso-8859-1'],
    ['text/html;charset=utf-8', 'text/html;charset=utf-8'],
    ['text/css', 'text/css'],
  ])
    t.same(await headersOf(t, 'AddDefaultCharset On', [['Content-Type', type]]), [['Content-Type', expected]]);
  t.equal(await typeOf('AddDefaultCharset Off'), 'text/html');
  t.equal(await typeOf('AddType text/css html\nAddCharset KOI8-R html'), 'text/css; charset=koi8-r');
  t.equal(await typeOf('Header set A a'), 'text/html; charset=utf-8');
});

t.test('Header lines apply in order, under their conditions', async (t) => {
  const text =
    'SetEnv who me\nHeader set A %{who}e\nHeader append a two\nHeader merge A two\nHeader edit* A [eo] <$0>\nHeader unset B\nHeader always add C c env=!none\nHeader set D d "expr=false"';
  t.same(await headersOf(t, text, [['b', '1']]), [
    ['C', 'c'],
    ['A', 'm<e>, tw<o>'],
  ]);
  t.same(await headersOf(t, text, [], 416), [['C', 'c']]);
});

t.test("Header cannot break framing or touch casgate's cookies", async (t) => {
  const usual = [
    ['Content-Length', '9'],
    ['Set-Cookie', 'casgate_session=real'],
  ];
  const text = `Header set Content-Length 1\nHeader set Transfer-Encoding chunked\nHeader set Set-Cookie a=1\nHeader edit Set-Cookie ^a casgate_session\nHeader set X "expr=a\\r\\nb"`;
  t.same(await headersOf(t, text, usual), [usual[0], ['X', 'a  b'], usual[1]]);
});

t.test('Expires lines set the lifetime by type', async (t) => {
  const text = 'ExpiresActive On\nExpiresDefault A5\nExpiresByType text/* "access plus 1 hour 2 minutes"';
  t.same(await headersOf(t, text), [
    ['Cache-Control', 'max-age=3720'],
    ['Expires', 'Tue, 01 Jan 2030 13:02:00 GMT'],
  ]);
});

t.test('ErrorDocument goes with the status that Apache would give', async (t) => {
  const site = createTree(
    t,
    'ErrorDocument 404 /page.html\nErrorDocument 401 "Not you"\n<Files notes.txt>\nRequire user bob\n</Files>',
  );
  t.same((await site.evaluate('/gone')).document, { path: '/page.html' });
  t.match(await site.evaluate('/notes.txt', { person: alice }), { status: 403, document: { text: 'Not you' } });
});
