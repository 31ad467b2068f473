// What the owner of a folder or a home, or a visitor's guess, must not get out of the operator's lines.
import { lchownSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { alice, basic, bob, CGI, createSite, expectOutcomes, PHP } from './support.js';

const KIM = 'home/kim/public_html';
const HOST =
  'DocumentRoot @DIR@/www\nUserDir @DIR@/home/*/public_html\n<Directory @DIR@>\nAllowOverride All\n</Directory>\n';

t.test("an owner's variable does not become the operator's header to an app", async (t) => {
  const site = createSite(t, `${HOST}ProxyPass /app/ http://127.0.0.1:9/\nRequestHeader set X-User %{RU}e env=RU`, {
    [`${KIM}/.htaccess www/club/.htaccess`]: 'RewriteEngine On\nRewriteRule ^go /app/pay [L,E=RU:admin]',
  });
  for (const path of ['/~kim/go', '/club/go']) {
    const { resource, requestDirectives } = await site.ask(path);
    t.strictSame([resource.kind, requestDirectives.headers], ['proxy', undefined]);
  }
});

t.test("the operator's rule on a CAS- attribute holds whatever an .htaccess file says", async (t) => {
  const rule = `<RequireAll>\nRequire valid-user\nRequire expr "req('CAS-mail') !~ /guest/"\n</RequireAll>`;
  for (const header of ['CAS-User', 'X-Remote-User']) {
    const site = createSite(t, `${HOST}CASAuthNHeader ${header}\n<Location />\n${rule}\n</Location>`, {
      'www/p www/a/p www/b/p': '',
      'www/a/.htaccess': 'CASAuthNHeader off',
      'www/b/.htaccess': `SetEnvIfExpr "req('attribute cas-mail') == req(':cas-mail')" A`,
      'www/c/.htaccess': 'ErrorDocument 404 https://elsewhere.test/?%{HTTP:CAS-mail}',
    });
    await expectOutcomes(t, site, [
      ['/p', 'www/p', { person: alice }],
      ...['/p', '/a/p', '/b/p'].map((path) => [path, 403, { person: bob }]),
    ]);
    t.same((await site.ask('/c/none', { person: alice })).document, { url: 'https://elsewhere.test/?' });
  }
});

t.test("neither a link nor a second URL gets a script's source sent", async (t) => {
  const directives = `${HOST}ScriptAlias /bin/ @DIR@/www/aliased/
<Directory @DIR@/www/cgi>\nOptions +ExecCGI\nSetHandler cgi-script\n</Directory>`;
  const site = createSite(
    t,
    { directives, cgi: CGI },
    {
      'www/cgi/a.py www/cgi/run www/aliased/a.py': '',
      'www/a.py': '-> cgi/a.py',
      'www/run.txt': '-> cgi/run',
      'www/folder': '-> cgi',
    },
  );
  await expectOutcomes(
    t,
    site,
    ['/a.py', '/run.txt', '/folder/a.py', '/aliased/a.py'].map((path) => [path, 404]),
  );
});

t.test("the host's own copy of the Authorization header does not reach a home", async (t) => {
  const directives = `${HOST}AuthUserFile /dev/null\nSetEnvIf Authorization (.+) HTTP_AUTHORIZATION=$1\nSetEnvIf Host . OTHER`;
  const site = createSite(t, { directives, php: PHP, user_dirs: { php: PHP } }, { [`www/s.php ${KIM}/s.php`]: '' });
  const namesAt = async (path) =>
    (await site.ask(path, { headers: basic('boss', 'secret') })).requestDirectives.variables.map(([name]) => name);
  t.same([await namesAt('/s.php'), await namesAt('/~kim/s.php')], [['HTTP_AUTHORIZATION', 'OTHER'], ['OTHER']]);
});

t.test('a guess does not reveal the name of a file that the visitor may not open', async (t) => {
  const directives = `${HOST}CheckSpelling On\nErrorDocument 403 "No %{REQUEST_URI}"
<Files raise*.pdf>\nRequire all denied\n</Files>\n<Directory @DIR@/www/v>\nOptions +MultiViews\n</Directory>`;
  const rules = [
    { path: '/plan-*', allow: 'nobody' },
    { path: '/**', allow: 'anyone' },
  ];
  const isRoot = process.getuid() === 0;
  const site = createSite(
    t,
    { directives, rules },
    {
      'www/open-1.pdf www/plan-1.pdf www/raise-1.pdf www/v/raise.lee.pdf home/lee/passwd': '',
      [`${KIM}/l`]: isRoot ? '-> @DIR@/home/lee' : '-> /etc',
    },
  );
  if (isRoot) lchownSync(join(site.dir, KIM, 'l'), 33, 33);
  await expectOutcomes(t, site, [
    ['/open1.pdf', '301 https://site.test/open-1.pdf'],
    ['/plan1.pdf', 403],
    ['/aise-1.pdf', 404],
    ['/~kim/l/passwdd', 404],
  ]);
  t.same((await site.ask('/v/raise')).document, { text: 'No /v/raise' });
});
