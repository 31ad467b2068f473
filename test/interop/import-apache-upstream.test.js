// The Apache of --write-apache behind casgate, against the original Apache, over the same .htaccess files.
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import t from 'tap';
import { Browser, send } from '../support/browser.js';
import { freePort } from '../support/ports.js';
import { temporaryFolder } from '../support/processes.js';
import { serveImport } from './import-apache-support.js';
import { startApache } from './support/apache.js';
import { startDjangoCas } from './support/django-cas.js';

const MODULES =
  `mpm_prefork authn_core authz_core authz_user authz_host access_compat auth_cas dir mime alias rewrite cgi
  autoindex env headers negotiation include lua ssl`.split(/\s+/);
const MOD_PHP = readdirSync('/usr/lib/apache2/modules').find((name) => name.startsWith('libphp'));
const SHOWN = ['REMOTE_USER', 'HTTPS', 'REMOTE_ADDR', 'SERVER_PORT', 'HTTP_CAS_USER'];
const SIGN_IN = 'AuthType CAS\nCASAuthNHeader CAS-User';
const CGI = `#!/bin/sh\nprintf "Content-Type: text/plain\\n\\n${SHOWN.map((name) => `$${name}`).join('|')}"\n`;
const PHP = `<?php foreach (${JSON.stringify(SHOWN)} as $name) echo $_SERVER[$name] ?? '', '|';`;
const FILES = {
  'www/.htaccess': `Options -MultiViews +SymLinksIfOwnerMatch +ExecCGI +Includes
    RewriteEngine On\nRewriteCond %{HTTPS} off\nRewriteRule ^ https://%{HTTP_HOST}%{REQUEST_URI} [R=301,L]`,
  'www/index.php': PHP,
  'www/page.shtml': '<!--#include virtual="/footer.txt" -->',
  'www/footer.txt': 'footer',
  'www/staff/.htaccess': `${SIGN_IN}\n<RequireAll>\nRequire cas-attribute affiliation:staff\n</RequireAll>
    RewriteEngine On\nRewriteRule ^pretty$ index.php [L]`,
  'www/staff/index.php': PHP,
  'www/members/.htaccess': `${SIGN_IN}\nRequire valid-user\nOrder deny,allow\nDeny from 127.0.0.2`,
  'www/members/who.cgi': CGI,
  'www/members/who.lua': 'function handle(r) r.content_type = "text/plain" r:puts(r.user) return apache2.OK end',
  'www/café 1.txt': 'menu',
  'www/users/.htaccess': `${SIGN_IN}\nRequire valid-user\nOptions +Indexes
    RewriteEngine On\nRewriteRule ^me/(.*)$ /users/%{REMOTE_USER}/$1 [L]`,
  'www/users/alice/.htaccess': 'Require user alice',
  'www/users/alice/slip.txt': 'salary',
  'www/wrapped/.htaccess': 'RewriteEngine On\nRewriteRule ^a.txt$ /index.php [L]\nErrorDocument 404 /page.shtml',
  'www/wrapped/a.txt': 'not sent',
  // Only the Apache behind casgate gets this header, so it maps these URLs in another way than casgate.
  'www/astray/.htaccess': `RewriteEngine On\nRewriteCond %{HTTP:X-Request-Id} .\nRewriteRule ^(.*) /users/alice/$1 [L]`,
  'www/astray/slip.txt': 'open',
  'www/astray/index.php': 'open',
  'www/second/.htaccess': 'DirectoryIndex a.txt b.txt\n<Files a.txt>\nRequire all denied\n</Files>',
  'www/second/a.txt': 'salary',
  'www/second/b.txt': 'open',
  'www/forged/.htaccess': `RequestHeader set X-Remote-Apache-User carol\nSetEnv REMOTE_USER carol
    DirectoryIndex /staff/index.php\nRewriteEngine On\nRewriteRule ^a$ /staff/index.php [L]`,
  'outside/secret.txt': 'secret',
  'outside/robots.txt': 'robots',
};
const PATHS = [
  '/',
  '/robots.txt',
  '/page.shtml',
  '/staff',
  '/staff/pretty',
  '/members/who.cgi/more',
  '/members/who.lua',
  '/caf%C3%A9%201.txt',
  '/users/me/slip.txt',
  '/users/me/alice/slip.txt',
  '/wrapped/a.txt',
];

await t.test('the Apache behind casgate gives what the original one gave', async (t) => {
  const django = await startDjangoCas(t);
  const { ca, certificates } = django;
  const home = temporaryFolder(t);
  for (const [name, text] of Object.entries(FILES)) {
    mkdirSync(dirname(join(home, name)), { recursive: true });
    writeFileSync(join(home, name), text, { mode: 0o755 });
  }
  const port = await freePort();
  const url = `https://localhost:${port}`;
  const collect = async () => {
    const seen = { anonymous: (await send(`${url}/`, { ca, headers: { 'x-remote-apache-user': 'alice' } })).text };
    for (const [user, from] of [['alice'], ['bob', '127.0.0.2']]) {
      const browser = new Browser({ ca, from });
      for (const path of [...PATHS, '/index.php']) {
        const { status, text } = await browser.signIn(url + path, user);
        seen[`${user} ${path}`] = status === 200 ? text : 'refused';
      }
    }
    return seen;
  };

  const original = await startApache(
    t,
    `LoadModule php_module /usr/lib/apache2/modules/${MOD_PHP}
    CASValidateSAML On\nCASValidateURL ${django.url}/samlValidate
    AddHandler application/x-httpd-php .php\nAddHandler cgi-script .cgi\nAddHandler lua-script .lua
    AddOutputFilter INCLUDES .shtml\nDirectoryIndex index.php
    <Directory ${home}>\nAllowOverride All\nRequire all granted\n</Directory>
    <VirtualHost *:${port}>
      ServerName localhost:${port}\nDocumentRoot ${home}/www\nSSLEngine On
      SSLCertificateFile ${certificates.server.certFile}\nSSLCertificateKeyFile ${certificates.server.keyFile}
      Alias /robots.txt ${home}/outside/robots.txt
      RewriteEngine On\nRewriteRule ^/outside$ ${home}/outside/secret.txt
    </VirtualHost>`,
    { cas: django.cas, port, modules: MODULES },
  );
  const before = await collect();
  t.has(before, {
    'alice /staff/pretty': `alice|on|127.0.0.1|${port}|alice|`,
    'alice /members/who.lua': 'alice',
    'bob /': `|on|127.0.0.2|${port}||`,
    'bob /members/who.cgi/more': 'refused',
  });
  await original.kill();

  const { inner } = await serveImport(t, original, { port });
  t.strictSame(await collect(), before);

  for (const path of ['/astray/slip.txt', '/astray/', '/second/'])
    t.equal((await send(url + path, { ca })).status, 403, `it sends no other file or listing for ${path}`);
  t.has(await send(`${url}/wrapped/none`, { ca }), { status: 404, text: 'footer' });
  const alice = new Browser({ ca });
  t.match((await alice.signIn(`${url}/users/alice/`, 'alice')).text, 'slip.txt');
  for (const path of ['/forged/', '/forged/a']) t.match((await alice.signIn(url + path, 'alice')).text, /^alice\|/);

  const direct = (path, host) => send(`https://127.0.0.1:${inner.port}${path}`, { ca: inner.ca(), headers: { host } });
  t.equal((await direct('/footer.txt', '127.0.0.1')).status, 403, 'it serves no other name');
  t.equal((await send(`${url}/outside`, { ca })).status, 403, 'and nothing outside the trees');
});
