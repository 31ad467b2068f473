import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import t from 'tap';
import { parseSettings } from '../../../dist/config/load.js';
import { importApache } from '../../../dist/apache/import/import-apache.js';
import { problemsOf } from '../../../dist/apache/server/check.js';
import { damaged, PROPERTY } from '../../support/property.js';
import { section, SERVER, SIGN_IN, writeFiles } from './support.js';

const PIECES = [
  'Define area /staff\n' + section('Location ${area}', SIGN_IN),
  'Listen 127.0.0.1:8080\n',
  section('Macro Area $path @who', section('Location $path', 'Require user @who')) + 'Use Area /m alice\n',
  'JkMount /j/* tomcat\nAddHandler lua-script .lua\nWSGIScriptAlias /py /srv/a.wsgi\n',
  'IncludeOptional conf/*.conf\n',
  'Alias /docs www\n',
  'DirectoryIndex index.html start.html\n',
  'ProxyPass /app/ http://127.0.0.1:3000/ timeout=30\n',
  'UserDir public_html\nUserDir disabled\nUserDir enabled kim lee\nServerPath /again\n',
  'Options MultiViews\nErrorDocument 404 /in/404.html?from=here\nAddHandler type-map var\nHeaderName ../top.html\n',
  'Redirect permanent /old https://new.example.edu/\n',
  'RewriteEngine On\nRewriteCond %{HTTPS} off\nRewriteRule ^/private/(.*)$ - [F,NC]\n',
  'RemoteIPHeader X-Forwarded-For\nRemoteIPInternalProxy 10.0.0.0/8\n',
  'CASValidateURL https://cas.example.edu/cas/serviceValidate\nCASTimeout 3600\nCASVersion 2\n',
  section('IfModule !mod_x.c', section('IfVersion >= 2.4', section('Files "*.sql"', 'Require all denied'))),
  section('LocationMatch "^/(a|b)/[0-9]+$"', 'AuthType CAS', 'CASAuthNHeader X-User', 'Require user alice "b c"'),
  section('Location /g', 'AuthType CAS', 'AuthGroupFile groups', 'Require group staff'),
  section(
    'Location /c',
    'AuthType CAS',
    section('RequireAll', 'Require cas-attribute role:staff', 'Require not ip 10'),
  ),
  section('Directory /', 'Options +Indexes', 'AllowOverride All', 'Order deny,allow', 'Deny from 10.1'),
  section('Location /l', section('LimitExcept GET', SIGN_IN)),
  section('VirtualHost *:80', 'ServerName b.example.edu', 'ServerAlias c.example.edu', 'DocumentRoot www'),
];

const PASSED_ON = /^(listen|trusted_proxies|cas|session|sites\[\d+\]\.(?!rules|directives))/;

t.test('property: a damaged configuration gives directives that load, or an error that names the file', async (t) => {
  const home = writeFiles(t, { groups: 'staff: alice', 'conf/a.conf': section('Location /in', SIGN_IN) });
  const file = join(home, 'httpd.conf');
  const server = SERVER.replace('HOME/', '');
  const texts = fc.shuffledSubarray(PIECES, { maxLength: 4 }).map((pieces) => server + pieces.join(''));
  const isHandled = fc.property(
    damaged(texts),
    fc.constantFrom(undefined, 'http://127.0.0.1:8081'),
    (text, upstream) => {
      writeFileSync(file, text);
      let yaml;
      try {
        ({ yaml } = importApache(file, { upstream }));
      } catch (error) {
        if (error.message.startsWith(file)) return;
        throw error;
      }
      // A damaged address is passed on for the loader to refuse. The syntax and the rules are the importer's own work.
      try {
        const { sites } = parseSettings(yaml, join(home, 'casgate.yaml'), {});
        const [unread] = sites.flatMap(({ directives }) => problemsOf(directives.text).errors);
        if (unread) throw new Error(unread.text);
      } catch (error) {
        if (!error.problems?.every(({ message }) => PASSED_ON.test(message))) throw error;
      }
    },
  );
  t.doesNotThrow(() => fc.assert(isHandled, PROPERTY));
});
