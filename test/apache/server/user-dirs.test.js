import { userInfo } from 'node:os';
import t from 'tap';
import { SharedByTrees } from '../../../dist/apache/htaccess/shared.js';
import { HomeFolders } from '../../../dist/apache/server/home-folders.js';
import { stoppedClock } from '../../support/clock.js';
import { basic, bob, CGI, createSite, expectOutcomes, PHP } from './support.js';

const root = '@DIR@/home/*/public_html';
const [KIM, LEE] = ['home/kim/public_html', 'home/lee/public_html'];
const DIRECTIVES = `DocumentRoot @DIR@/www\nUserDir ${root}\n<Directory ${root}>\nAllowOverride All\n</Directory>\n`;
/** The same homes on a site of each kind. */
const SITES = [
  { root: '@DIR@/www', user_dirs: { root } },
  { upstream: 'http://127.0.0.1:9', user_dirs: { root } },
  { directives: 'DocumentRoot @DIR@/www', user_dirs: { root } },
  { directives: `${DIRECTIVES}UserDir disabled root` },
];

t.test('each home is served under its own .htaccess files, and a new one needs no reload', async (t) => {
  for (const keys of SITES) {
    const site = createSite(t, keys, {
      [`www/p ${KIM}/index.html ${KIM}/own/p home/kim/diary home/root/public_html/p`]: '',
      [`${KIM}/own/.htaccess`]: 'Require user alice',
    });
    await expectOutcomes(t, site, [
      ['/~kim', '301 https://site.test/~kim/'],
      ['/%7Ekim/', `${KIM}/index.html`],
      ['/~kim/own/p', 403, { person: bob }],
      ...['/~root/p', '/~ROOT/p', '/~lee/p', '/~../home/kim/diary', '/~./p'].map((path) => [path, 404]),
    ]);
    site.write(`${LEE}/p`);
    site.advanceClock(1000);
    t.equal(await site.outcome('/~lee/p'), `${LEE}/p`);
  }
});

t.test('a link or a password file in one home cannot reach into another', async (t) => {
  const guardedBy = (file) => `AuthType Basic\nAuthName a\nAuthUserFile ${file}\nRequire valid-user`;
  for (const keys of SITES) {
    const site = createSite(
      t,
      { ...keys, htaccess_options: { readable: ['@DIR@/home', '@DIR@/home/lee', '@DIR@/shared'] } },
      {
        [`www/p shared/p home/kim/notes ${LEE}/p ${KIM}/a/p ${KIM}/b/p ${KIM}/c/p ${KIM}/d/p`]: '',
        'home/kim/passwords home/lee/passwords': 'u:{SHA}qUqP5cyxm6YcTAhz05Hph5gvu9M=',
        [`${KIM}/notes`]: '-> ../notes',
        [`${KIM}/shared`]: '-> @DIR@/shared',
        [`${KIM}/file`]: `-> @DIR@/${LEE}/p`,
        [`${KIM}/folder home/max/public_html`]: `-> @DIR@/${LEE}`,
        [`${KIM}/site`]: '-> @DIR@/www',
        'home/kim/linked': '-> ../lee/passwords',
        [`${KIM}/a/.htaccess`]: guardedBy('@DIR@/home/kim/passwords'),
        [`${KIM}/b/.htaccess`]: guardedBy('@DIR@/home/lee/passwords'),
        [`${KIM}/c/.htaccess`]: guardedBy('@DIR@/home/kim/linked'),
        [`${KIM}/d/.htaccess`]: 'RewriteEngine On\nRewriteCond @DIR@/home/lee/%{QUERY_STRING} -f\nRewriteRule ^ - [G]',
      },
    );
    const request = { headers: basic('u', 'test') };
    await expectOutcomes(t, site, [
      ['/~kim/notes', 'home/kim/notes'],
      ['/~kim/shared/p', 'shared/p'],
      ...['/~kim/file', '/~kim/folder/p', '/~max/p', '/~kim/site/p'].map((path) => [path, 404]),
      ['/~kim/a/p', `${KIM}/a/p`, request],
      ['/~kim/b/p', 403, request],
      ['/~kim/c/p', 403, request],
      ['/~kim/d/p?passwords', `${KIM}/d/p`],
    ]);
  }
});

const SCRIPTS = {
  [`www/s.php ${KIM}/s.php ${KIM}/s.cgi ${KIM}/own/s.php`]: '',
  [`${KIM}/.htaccess`]: 'Options +ExecCGI\nAddHandler cgi-script .cgi',
  [`${KIM}/own/.htaccess`]: 'SetHandler "proxy:unix:/run/site-php.sock|fcgi://localhost"',
};

t.test("a home never uses the site's runners, by whichever URL it is reached", async (t) => {
  const directives = `${DIRECTIVES}AddHandler application/x-httpd-php .php\nAliasMatch ^/u/(\\w+)(.*) @DIR@/home/$1/public_html$2`;
  const refused = ['/~kim/s.php', '/~kim/s.cgi', '/~kim/own/s.php', '/u/kim/s.php'];
  for (const keys of [SITES[0], { directives }]) {
    const site = createSite(t, { ...keys, php: PHP, cgi: CGI }, SCRIPTS);
    t.equal(await site.outcome('/s.php'), 'www/s.php on /run/site-php.sock');
    for (const path of refused) t.match(String(await site.outcome(path)), /^40[34]$/, path);
  }
});

t.test("a home's scripts go to its own runners, or to the one that the operator names", async (t) => {
  const user_dirs = { root, php: 'unix:/run/php/{user}.sock', cgi: 'unix:/run/cgi/{user}.sock' };
  const site = createSite(t, { root: '@DIR@/www', php: PHP, user_dirs }, SCRIPTS);
  await expectOutcomes(t, site, [
    ['/~kim/s.php', `${KIM}/s.php on /run/php/kim.sock`],
    ['/~kim/own/s.php', `${KIM}/own/s.php on /run/php/kim.sock`],
    ['/~kim/s.cgi', `${KIM}/s.cgi on /run/cgi/kim.sock`],
  ]);
  t.equal((await site.ask('/~kim/s.php')).resource.isInHome, true);
  t.equal((await site.ask('/s.php')).resource.isInHome, false);

  const named = `${DIRECTIVES}<Files *.php>\nSetHandler "proxy:unix:/run/homes.sock|fcgi://localhost"\n</Files>`;
  t.equal(await createSite(t, named, SCRIPTS).outcome('/~kim/s.php'), `${KIM}/s.php on /run/homes.sock`);
});

t.test("a relative UserDir is found in the account's home folder", async (t) => {
  const clock = stoppedClock(0);
  const asked = [];
  const read = async (names) => {
    asked.push(names);
    if (names.includes('down')) throw new Error('the directory is unreachable');
    return new Map(Object.entries({ kim: `${site.dir}/export/k`, bin: '/' }));
  };
  const shared = Object.assign(new SharedByTrees({ clock }), { homes: new HomeFolders(clock, read) });
  const site = createSite(t, 'DocumentRoot @DIR@/www\nUserDir web', { 'www/p export/k/web/p': '' }, { shared });
  const outcomes = await Promise.all(['/~kim/p', '/~lee/p', '/~bin/p'].map((path) => site.outcome(path)));
  t.same(outcomes, ['export/k/web/p', 404, 404]);
  t.equal((await site.ask('/~kim/p')).restricted, false);
  t.same(asked, [['kim', 'lee', 'bin']], 'in one look-up');
  t.equal(await site.outcome('/~down/p'), 503);
});

t.test("the system's accounts are looked up by name only", async (t) => {
  const homes = new HomeFolders(stoppedClock(0));
  const { username, uid, homedir } = userInfo();
  const names = [username, String(uid), '--help', 'no such account'];
  t.same(await Promise.all(names.map((name) => homes.lookUp(name))), [homedir, '', '', '']);
});

t.test('a home stays a home under a root, a link or an alias that leads into it', async (t) => {
  const inRoot = createSite(t, { root: '@DIR@/home', php: PHP, user_dirs: { root } }, SCRIPTS);
  t.equal(await inRoot.outcome('/kim/public_html/s.php'), 404);

  const directives = `${DIRECTIVES}AliasMatch ^/u/(\\w+)(.*) @DIR@/home/$1/public_html$2`;
  const rules = [
    { path: '/~kim/own/**', allow: 'nobody' },
    { path: '/**', allow: 'anyone' },
  ];
  const files = { [`${KIM}/s.php ${KIM}/own/p`]: '', 'www/kim': `-> @DIR@/${KIM}` };
  await expectOutcomes(t, createSite(t, { directives, rules, php: PHP }, files), [
    ['/kim/s.php', 403],
    ['/u/kim/own/p', 403],
  ]);
});

t.test("a home's variables do not follow a rewrite out of it", async (t) => {
  const files = { 'www/s.php': '', [`${KIM}/.htaccess`]: 'RewriteEngine On\nRewriteRule ^go /s.php [E=MODE:debug]' };
  const { requestDirectives } = await createSite(t, { directives: DIRECTIVES, php: PHP }, files).ask('/~kim/go');
  t.same(
    requestDirectives.variables.map(([name]) => name),
    ['REDIRECT_STATUS', 'REDIRECT_URL'],
  );
});

t.test("a home learns no password of the operator's file", async (t) => {
  const directives = `${DIRECTIVES}<Location />\nAuthType Basic\nAuthName a\nAuthUserFile @DIR@/passwords\nRequire valid-user\n</Location>`;
  const site = createSite(
    t,
    { directives, user_dirs: { php: PHP } },
    {
      passwords: 'boss:{SHA}qUqP5cyxm6YcTAhz05Hph5gvu9M=',
      [`${KIM}/s.php`]: '',
      [`${KIM}/.htaccess`]: 'CGIPassAuth On\nSetEnvIf Authorization (.+) X=$1',
    },
  );
  const { requestDirectives } = await site.ask('/~kim/s.php', { headers: basic('boss', 'test') });
  t.same([requestDirectives.variables, requestDirectives.passesAuthorization], [[], false]);
});
