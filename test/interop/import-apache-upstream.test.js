// The migration guide's Apache, with no mod_auth_cas, behind casgate and over the same .htaccess files.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { responds, Browser, send } from '../support/browser.js';
import { CASGATE, runCasgate } from '../support/cli.js';
import { exactly } from '../support/exactly.js';
import { freePort } from '../support/ports.js';
import { startProgram, temporaryFolder } from '../support/processes.js';
import { startApache } from './support/apache.js';
import { startDjangoCas } from './support/django-cas.js';

const GUIDE = readFileSync(new URL('../../docs/migrating.md', import.meta.url), 'utf8');
const MODULES =
  'mpm_prefork authn_core authz_core authz_user authz_host access_compat dir mime setenvif rewrite cgi'.split(' ');
const SCRIPT =
  '#!/bin/sh\nprintf "Content-Type: text/plain\\n\\n%s|%s|%s" "$REMOTE_USER" "$HTTP_CAS_USER" "$HTTP_CAS_MAIL"\n';
const SCRIPTS = 'Options +ExecCGI\nAddHandler cgi-script .cgi\nDirectoryIndex index.cgi\n';
const HTACCESS = {
  '': SCRIPTS,
  staff: `AuthType CAS\nCASAuthNHeader CAS-User\n<RequireAll>\nRequire cas-attribute affiliation:staff\n</RequireAll>
    RewriteEngine on\nRewriteRule ^pretty$ index.cgi [L]`,
  members: 'AuthType CAS\nCASAuthNHeader CAS-User\nRequire valid-user\nOrder deny,allow\nDeny from 127.0.0.2',
};

await t.test('scripts get the same user from an Apache behind casgate', async (t) => {
  const django = await startDjangoCas(t);
  const root = temporaryFolder(t);
  for (const [folder, text] of Object.entries(HTACCESS)) {
    mkdirSync(join(root, folder), { recursive: true });
    writeFileSync(join(root, folder, '.htaccess'), text);
    writeFileSync(join(root, folder, 'index.cgi'), SCRIPT, { mode: 0o755 });
  }
  const [port, innerPort] = [await freePort(), await freePort()];
  const url = `http://localhost:${port}`;
  const collectResponses = async () => {
    const seen = { anonymous: (await send(`${url}/`)).text };
    for (const [user, from] of [['alice'], ['bob'], ['bob', '127.0.0.2']]) {
      const browser = new Browser({ ca: django.ca, from });
      for (const path of ['/staff/', '/staff/pretty', '/members/index.cgi/more']) {
        const { status, text } = await browser.signIn(url + path, user);
        seen[[user, from, path].filter(Boolean).join(' ')] = status === 200 ? text : 'closed';
      }
    }
    return seen;
  };

  const site = `DocumentRoot ${root}\n<Directory ${root}>\nAllowOverride All\n</Directory>`;
  const before = await startApache(t, site, { cas: django.cas, port, modules: [...MODULES, 'auth_cas'] });
  const underApache = await collectResponses();
  t.match(underApache, { 'alice /staff/': exactly('alice|alice|alice@example.edu'), 'bob /staff/': 'closed' });
  await before.kill();

  const startInner = (at, directives) => {
    const home = temporaryFolder(t);
    const modules = MODULES.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`);
    const basics = `ServerName localhost\nListen 127.0.0.1:${at}\nUser www-data\nGroup www-data\nPidFile pid\nErrorLog log\nTypesConfig /etc/mime.types`;
    writeFileSync(join(home, 'httpd.conf'), [...modules, `ServerRoot ${home}`, basics, directives].join('\n'));
    const ready = () => responds(`http://127.0.0.1:${at}/`);
    return startProgram(t, ['/usr/sbin/apache2', '-DFOREGROUND', '-f', join(home, 'httpd.conf')], { home, ready });
  };
  const unchanged = await startInner(innerPort, site);
  t.equal((await send(`http://127.0.0.1:${innerPort}/staff/`)).status, 500, 'without the guide, Apache fails');
  await unchanged.kill();

  const [, fromGuide] = /```apache\n([^]*?)```/.exec(GUIDE);
  const inner = await startInner(innerPort, fromGuide.replace('8081', innerPort).replaceAll('/var/www/wiki', root));
  t.teardown(() => inner.kill());
  const home = temporaryFolder(t);
  const flags = ['--upstream', `http://127.0.0.1:${innerPort}`];
  const { stdout } = await runCasgate(['import-apache', join(before.home, 'httpd.conf'), ...flags]);
  writeFileSync(join(home, 'casgate.yaml'), `workers: 1\n${stdout}`);
  await startProgram(t, [process.execPath, CASGATE, 'serve'], {
    home,
    ready: () => responds(`${url}/_casgate/health`),
  });

  const underCasgate = await collectResponses();
  t.same(
    Object.keys(underCasgate).filter(
      (request) => underCasgate[request].split('|')[0] !== underApache[request].split('|')[0],
    ),
    [],
    'REMOTE_USER and the refusals are the same',
  );
  t.match(underCasgate, {
    'alice /staff/pretty': exactly('alice|alice|alice@example.edu'),
    'bob 127.0.0.2 /members/index.cgi/more': 'closed',
  });
  t.equal(
    (await send(`${url}/`, { headers: { 'x-remote-user': 'alice' } })).text,
    '||',
    "a visitor's own header names nobody",
  );
});
