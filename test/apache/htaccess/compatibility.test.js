// Lines of real .htaccess files that Apache accepts. Each expected outcome is what Apache 2.4 gave.
import { chmodSync, utimesSync } from 'node:fs';
import t from 'tap';
import { createTree, expectOutcomes } from '../support.js';

const outcomesOf = (t, texts) => Promise.all(texts.map((text) => createTree(t, text).outcome()));

t.test('<IfModule> knows a module by its identifier or its source file, and by no other spelling', async (t) => {
  const outcomes = (names) =>
    outcomesOf(
      t,
      names.map((name) => `<IfModule ${name}>\nDeny from all\n</IfModule>`),
    );
  const present = ['mod_access_compat.c', 'access_compat_module', 'core.c', 'event.c', 'http_module', '!mod_rewrite'];
  t.same(
    await outcomes(present),
    present.map(() => 403),
  );
  const absent = ['mod_access_compat', 'access_compat.c', 'mod_core.c', 'MOD_REWRITE.C', 'mod_rewrite.so', 'mod_php5'];
  t.same(
    await outcomes(absent),
    absent.map(() => 'allow'),
  );
  t.same(await outcomes(['mod_shib']), [403], 'an unknown module may have that identifier');
});

t.test("osenv and env show nothing of casgate's environment", async (t) => {
  t.ok(process.env.PATH);
  const texts = ["-z osenv('PATH')", '-z %{env:PATH}', '-n %{osenv:PATH}'].map((text) => `Require expr ${text}`);
  t.same(await outcomesOf(t, texts), ['allow', 'allow', 403]);
});

t.test('expressions have the functions and variables that casgate can know, and others deny', async (t) => {
  const known = [
    String.raw`ldap('a*(b),c=+#é') == 'a\\2a\\28b\\29\\2cc=\\2b#\\c3\\a9'`,
    "-z note('a') . %{REQUEST_LOG_ID}",
    "unbase64('YQBi') == 'a'",
    "%{HTTP2} == 'off' && %{SERVER_PROTOCOL_VERSION} -eq 1001",
  ];
  const unknown = ['-z %{REMOTE_PORT}', '-z %{SERVER_ADMIN}', "-z file('/etc/passwd')"];
  t.same(
    await outcomesOf(
      t,
      [...known, ...unknown].map((text) => `Require expr ${text}`),
    ),
    [...known.map(() => 'allow'), ...unknown.map(() => 403)],
  );
  const site = createTree(t, "Require expr %{LAST_MODIFIED} == '20010203040506'");
  utimesSync(`${site.root}/page.html`, new Date(), new Date(2001, 1, 3, 4, 5, 6));
  await expectOutcomes(t, site, [
    ['/page.html', {}, 'allow'],
    ['/notes.txt', {}, 403],
  ]);
});

t.test('under XBitHack, only the source of an executable HTML file is refused', async (t) => {
  const site = createTree(t, { '.htaccess': 'XBitHack Full', 'sub/.htaccess': 'XBitHack off' });
  for (const name of ['page.html', 'notes.txt', 'sub/page.html']) chmodSync(`${site.root}/${name}`, 0o744);
  await expectOutcomes(t, site, [
    ['/page.html', {}, 403],
    ['/index.html', {}, 'allow'],
    ['/notes.txt', {}, 'allow'],
    ['/sub/page.html', {}, 'allow'],
  ]);
  chmodSync(`${site.root}/index.html`, 0o744);
  site.advanceClock(1000);
  t.equal(await site.outcome('/index.html'), 403);
});

t.test('SSLRequire compares text, in every folder above too, and only over TLS', async (t) => {
  const site = createTree(t, {
    '.htaccess': 'SSLVerifyClient none\nSSLRequire %{HTTP_HOST} eq "site.test"',
    'sub/.htaccess': 'Require ssl\nSSLRequire %{QUERY_STRING} < "10"',
  });
  const at = (origin) => ({ origin: new URL(origin) });
  await expectOutcomes(t, site, [
    ['/', at('https://site.test'), 'allow'],
    ['/', at('https://other.test'), 403],
    ['/', at('http://other.test'), 'allow'],
    ['/sub/?9', at('https://site.test'), 'allow'],
    ['/sub/?11', at('https://site.test'), 403],
    ['/sub/?9', at('https://other.test'), 403],
    ['/sub/?9', at('http://site.test'), 403],
  ]);
  t.same(await outcomesOf(t, ['SSLVerifyClient require', 'SSLRequire %{SSL_CIPHER_USEKEYSIZE} >= 128']), [403, 403]);
});

t.test('AuthBasicProvider ldap denies only where a password would be checked', async (t) => {
  const lines = 'AuthBasicProvider ldap\nAuthLDAPBindAuthoritative off\nAuthName Staff\nRequire valid-user\nAuthType';
  t.same(await outcomesOf(t, [`${lines} CAS`, `${lines} Basic`]), ['sign-in', 403]);
});
