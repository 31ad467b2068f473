// Directives that map URLs to files which no root or mount stands for.
import { readFileSync, writeFileSync } from 'node:fs';
import t from 'tap';
import { assertWho, imported, importFrom, section, SERVER, writeFiles } from './support.js';

const WITH_UPSTREAM = { upstream: 'http://127.0.0.1:8081' };
const host = (...lines) => section('VirtualHost *:80', 'ServerAdmin a@example.edu', ...lines);
const whyDenied = ({ notes }, directive) =>
  notes.find((note) => note.effect === 'closed' && note.directive === directive)?.why;

const MAPPINGS = {
  'VirtualDocumentRoot /srv/%0': '/x',
  'VirtualDocumentRootIP /srv/%0': '/x',
  'VirtualScriptAlias /srv/%0/cgi': '/cgi-bin/x',
  'VirtualScriptAliasIP /srv/%0/cgi': '/cgi-bin/x',
  'ServerPath /again': '/again/x',
  'LDAPUserDir public_html': '/~kim/x',
  'LuaHookTranslateName /srv/map.lua map': '/x',
  'LuaHookMapToStorage /srv/map.lua map': '/x',
  'PerlTransHandler Campus::Map': '/x',
  'Action text/html /private/x.cgi': '/x',
  'SVNParentPath /srv/svn': '/x',
};
for (const [line, path] of Object.entries(MAPPINGS)) {
  const [name] = line.split(' ');
  t.test(`${name} denies its paths and no others, even if it is named in --ignore`, async (t) => {
    for (const text of [line, line + '\n' + host(), host(line)]) {
      const result = imported(t, text, {}, { ...WITH_UPSTREAM, ignore: [name] });
      await assertWho(t, result, { [path]: 'nobody', '/other': path === '/x' ? 'nobody' : 'anyone' });
      t.match(whyDenied(result, name), /\. Give/, 'the note has a cure');
    }
  });
}

t.test('with no Apache behind casgate, --ignore passes over a mapping', async (t) => {
  const text = 'VirtualDocumentRoot /srv/%0\nPerlTransHandler Campus::Map';
  await assertWho(t, imported(t, text), { '/x': 'nobody' });
  await assertWho(t, imported(t, text, {}, { ignore: ['VirtualDocumentRoot', 'PerlTransHandler'] }), {
    '/x': 'anyone',
  });
});

t.test('a line under a condition that cannot be resolved is not lost', async (t) => {
  const maybe = (line) => section('IfModule mod_odd.c', line);
  for (const text of [
    maybe('DocumentRoot HOME/other'),
    maybe('AccessFileName .acl'),
    `${maybe('RewriteEngine On')}RewriteRule ^/x$ /srv/x`,
  ])
    await assertWho(t, imported(t, text, {}, WITH_UPSTREAM), { '/x': 'nobody' });
});

t.test('with --upstream, what only Apache can run goes to it, and access stays with casgate', async (t) => {
  const text = section('Location /a', 'AuthType CAS', 'Require user bob', 'Dav On', 'SetHandler lua-script');
  await assertWho(t, imported(t, text), { '/a/x': 'nobody' });
  await assertWho(t, imported(t, text, {}, WITH_UPSTREAM), { '/a/x': 'bob' });
  await assertWho(t, imported(t, 'LuaHookAuthChecker /srv/a.lua check', {}, WITH_UPSTREAM), { '/x': 'nobody' });
});

t.test('--write-apache replaces only a file that it wrote', async (t) => {
  const home = writeFiles(t, {
    'httpd.conf': `${SERVER}LoadModule authz_core_module /lib/a.so`,
    'other.conf': 'Listen 80',
  });
  const write = (name) => importFrom(home, { ...WITH_UPSTREAM, writeApache: `${home}/${name}` });
  for (const name of ['httpd.conf', 'other.conf']) t.throws(() => write(name), /Name another file/);
  write('behind.conf');
  write('behind.conf');
  t.strictSame(readFileSync(`${home}/behind.conf`, 'utf8').match(/^Listen.*/gm), ['Listen 127.0.0.1:8081 http']);
  writeFileSync(`${home}/httpd.conf`, '\nInclude behind.conf', { flag: 'a' });
  t.throws(() => write('behind.conf'), /Name another file/);
});

t.test('with --upstream, a host with no DocumentRoot sends its scripts to Apache too', async (t) => {
  const text = `${SERVER.replace(/DocumentRoot.*/, '')}WSGIScriptAlias /py HOME/a.wsgi\n${section('Directory HOME/htdocs', 'Require all denied')}`;
  const home = writeFiles(t, { 'httpd.conf': text, 'a.wsgi': '', 'htdocs/x': '' });
  await assertWho(t, importFrom(home, WITH_UPSTREAM), { '/py/x': 'anyone', '/x': 'nobody' });
});
