// Where the scripts of mod_php, mod_cgi and mod_wsgi go.
import t from 'tap';
import { assertWho, imported, section } from './support.js';

const FILES = { 'www/a.php': '', 'cgi/a': '', 'app/a.wsgi': '', 'app/b.wsgi': '' };
const MOD_PHP = section('FilesMatch \\.php$', 'SetHandler application/x-httpd-php');
const RUNNERS = {
  php: [MOD_PHP, '/a.php', 'unix:/run/php.sock', /install php-fpm/],
  cgi: ['ScriptAlias /cgi-bin/ HOME/cgi/', '/cgi-bin/a', '127.0.0.1:9001', /install fcgiwrap/],
  wsgi: [
    'WSGIDaemonProcess a python-home=/srv/env processes=2\nWSGIScriptAlias /py HOME/app/a.wsgi',
    '/py/x',
    'uwsgi://127.0.0.1:3031',
    /uwsgi_python3 .*--socket 127.0.0.1:3031 .*--processes 2 .*--virtualenv \/srv\/env .*--wsgi-file \S+a.wsgi/,
  ],
};
for (const [flag, [text, path, address, advice]] of Object.entries(RUNNERS)) {
  t.test(`scripts are denied without --${flag}, and run with it`, async (t) => {
    const without = imported(t, text, FILES);
    await assertWho(t, without, { [path]: 'nobody', '/': 'anyone' });
    t.match(without.notes[0], { effect: 'closed', why: `--${flag}` });
    t.equal((await without.check()).length, 1);

    const result = imported(t, text, FILES, { [flag]: address });
    await assertWho(t, result, { [path]: 'anyone' });
    t.strictSame([result.noted('closed'), await result.check()], [[], []]);
    t.match(result.yaml, advice);
  });
}

t.test('--php also takes over the PHP of mod_fcgid', async (t) => {
  const text = 'AddHandler fcgid-script .php .php5\nFcgidWrapper /usr/bin/php-cgi .php';
  await assertWho(t, imported(t, text, FILES), { '/a.php': 'nobody' });
  await assertWho(t, imported(t, text, FILES, { php: 'unix:/run/php.sock' }), { '/a.php': 'anyone' });
});

t.test("a virtual host's file alone gets the note on PHP from its index file", async (t) => {
  t.match(imported(t, 'DirectoryIndex index.php').notes[0], { effect: 'closed', why: '--php' });
});

t.test('a FastCGI SetHandler needs no flag', async (t) => {
  const result = imported(t, section('Files *.php', 'SetHandler "proxy:unix:/run/a.sock|fcgi://localhost"'), FILES);
  await assertWho(t, result, { '/a.php': 'anyone' });
  t.strictSame(result.noted('closed'), []);
});

t.test("a second host's app at the same path is denied, since uWSGI would run the first", async (t) => {
  const host = (name) => section('VirtualHost *:80', `ServerName ${name}`, `WSGIScriptAlias /py HOME/app/${name}.wsgi`);
  const { who } = imported(t, host('a') + host('b'), FILES, { wsgi: 'uwsgi://127.0.0.1:3031' });
  t.same([await who('/py/x'), await who('/py/x', { site: 1 })], ['anyone', 'nobody']);
});

t.test("a note says that homes do not use the site's runner, unless PHP was off there", async (t) => {
  const notesFor = (more) => imported(t, `${MOD_PHP}UserDir public_html\n${more}`, {}, { php: 'unix:/run/php.sock' });
  t.match(notesFor('').notes[0], { effect: 'closed', directive: 'UserDir', why: 'user_dirs.php' });
  t.strictSame(notesFor(section('Directory /home/*/public_html', 'php_admin_flag engine Off')).noted('closed'), []);
});

t.test("an AJP app's secret is copied, and is in no note", async (t) => {
  const { site, notes } = imported(t, 'ProxyPass /a ajp://127.0.0.1/a secret=one\nProxyPass /b odd://h secret=two');
  t.match(site.directives.text, 'secret=one');
  t.notMatch(JSON.stringify(notes), /=(one|two)/);
});

t.test('a PHP setting that only some scripts had gets a note that advises a pool', async (t) => {
  const LINE = 'php_admin_value open_basedir /srv/a';
  const host = (name, ...lines) => section('VirtualHost *:80', `ServerName ${name}`, ...lines);
  const advises = (text) => imported(t, text, {}, { php: 'unix:/run/php.sock' }).yaml.includes('a pool of their own');
  t.same(
    [section('Location /a', LINE), host('a', LINE) + host('b'), `${LINE}\n${host('a')}${host('b')}`].map(advises),
    [true, true, false],
  );
});
