// Runs one case of servers/*.txt under Apache, and then its import under casgate, on the same port.
//
// "=== name" starts a case. "--- httpd.conf" is its virtual host, whose DocumentRoot is www/. "--- main.conf" holds
// further lines of the main server, and "--- flags" further flags of the import. "--- requests" has a line of
// `[METHOD] PATH [| Header: value]` for each request. Any other "--- paths" makes files: an empty one gets a default
// content, and "-> target" makes a link. @DIR@ is the case's folder, @APP@ an HTTP app, @UWSGI@ a Python app, @PHP@ the
// handler for PHP-FPM, @FPM@ its address, @MOD_PHP@ mod_php's file, and @PHP_SOURCE@ a PHP script.
import { once } from 'node:events';
import { chmodSync, existsSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { dirname, extname, join } from 'node:path';
import { Browser, responds, send } from '../support/browser.js';
import { CASGATE, runCasgate } from '../support/cli.js';
import { freePort, isListening } from '../support/ports.js';
import { startProgram, temporaryFolder } from '../support/processes.js';
import { startApache } from './support/apache.js';
import { startDjangoCas } from './support/django-cas.js';

const MODULES =
  `mpm_prefork authn_core authn_file authz_core authz_user authz_host authz_groupfile access_compat auth_basic
  auth_cas dir mime alias env setenvif headers rewrite expires filter deflate autoindex negotiation proxy proxy_http
  userdir proxy_fcgi proxy_uwsgi cgi macro allowmethods speling`.split(/\s+/);
const VARIABLES = `REMOTE_USER REMOTE_ADDR REQUEST_METHOD REQUEST_URI SCRIPT_NAME PATH_INFO QUERY_STRING SERVER_NAME
  SERVER_PORT TEST_VALUE HTTP_X_TEST`.split(/\s+/);

const PYTHON_APP = `def application(environ, start_response):
    start_response('200 OK', [('Content-Type', 'text/plain')])
    lines = ['%s=%s ' % (name, environ.get(name, '')) for name in ${JSON.stringify(VARIABLES)}]
    return [''.join(lines).encode(), environ['wsgi.input'].read()]
`;

/** Each script prints its own name, its variables and the request's body. */
const DEFAULT_CONTENT = {
  '.php': (path) => `<?php echo "ran ${path}\\n";
    foreach (${JSON.stringify(VARIABLES)} as $name) printf("%s=%s\\n", $name, $_SERVER[$name] ?? '');
    readfile('php://input');`,
  '.cgi': (path) => `#!/bin/sh
printf 'Content-Type: text/plain\\n\\nran ${path}\\n'
${VARIABLES.map((name) => `printf '%s\\n' "${name}=$${name}"`).join('\n')}
head -c "\${CONTENT_LENGTH:-0}"\n`,
  '.wsgi': () => PYTHON_APP,
};

export function readCases(text) {
  const [, ...cases] = text.split(/^=== /m);
  return cases.map((block) => {
    const [name, ...parts] = block.split(/^--- /m);
    return { name: name.trim(), parts: Object.fromEntries(parts.map((part) => part.split(/\n([^]*)/, 2))) };
  });
}

/** Starts what all cases share: CAS, an HTTP app and the three runners. */
export async function startServers(t) {
  const start = (command, ready) => startProgram(t, command, { home: temporaryFolder(t), ready });
  const home = temporaryFolder(t);
  chmodSync(home, 0o777);
  const [php, cgi, pool] = ['php.sock', 'cgi.sock', 'fpm.conf'].map((name) => join(home, name));
  // With no limit on extensions, FPM runs any file that it is given, so only the web server chooses.
  const settings = `listen = ${php}\nlisten.mode = 0666\npm = static\npm.max_children = 2\nsecurity.limit_extensions =`;
  writeFileSync(pool, `[global]\nerror_log = ${home}/fpm.log\n[www]\n${settings}\n`);
  const fpm = readdirSync('/usr/sbin').find((name) => name.startsWith('php-fpm'));
  const uwsgiPort = await freePort();
  const uwsgi = ['--socket', `127.0.0.1:${uwsgiPort}`, '--buffer-size', '32768', '--eval', PYTHON_APP];
  const app = createServer(({ method, url, headers }, response) =>
    response.setHeader('Content-Type', 'text/plain').end(`app ${method} ${url} ${headers['x-test'] ?? ''}`),
  );
  t.teardown(() => app.close().closeAllConnections());
  const [django] = await Promise.all([
    startDjangoCas(t),
    start([`/usr/sbin/${fpm}`, '--nodaemonize', '--allow-to-run-as-root', '--fpm-config', pool], () => existsSync(php)),
    start(['/usr/sbin/fcgiwrap', '-s', `unix:${cgi}`], () => existsSync(cgi)),
    start(['uwsgi_python3', ...uwsgi], () => isListening(uwsgiPort)),
    once(app.listen(0, '127.0.0.1'), 'listening'),
  ]);
  const placeholders = {
    APP: `http://127.0.0.1:${app.address().port}`,
    UWSGI: `uwsgi://127.0.0.1:${uwsgiPort}`,
    PHP: `"proxy:unix:${php}|fcgi://localhost"`,
    FPM: `unix:${php}`,
    MOD_PHP: readdirSync('/usr/lib/apache2/modules').find((name) => name.startsWith('libphp')),
    PHP_SOURCE: DEFAULT_CONTENT['.php']('an upload'),
  };
  // They keep their sessions at CAS from one case to the next.
  const browsers = { alice: new Browser({ ca: django.ca }), bob: new Browser({ ca: django.ca }) };
  return { django, cgi, placeholders, browsers };
}

function writeTree(folder, files, expand) {
  for (const [paths, text] of Object.entries({ 'www/sign-in/page.html': '', ...files })) {
    for (const path of paths.split(' ')) {
      const file = join(folder, path);
      const content = expand(text) || (DEFAULT_CONTENT[extname(path)]?.(path) ?? path);
      mkdirSync(dirname(file), { recursive: true });
      if (content.startsWith('-> ')) symlinkSync(content.slice(3).trim(), file);
      else writeFileSync(file, content, { mode: path.endsWith('.cgi') ? 0o755 : 0o644 });
    }
  }
}

// Outside SAML mode, mod_auth_cas loses the user on index files and rewrites.
const configuration = ({ folder, port, cas, main, host }) => `CASValidateSAML On
CASValidateURL ${cas}/samlValidate
<Directory />
  AllowOverride None
  Options FollowSymLinks
  CASScope /
  Require all denied
</Directory>
<Directory ${folder}/www>
  Require all granted
</Directory>
${main}
<VirtualHost *:${port}>
  ServerName localhost:${port}
  DocumentRoot ${folder}/www
  <Location />
    CASScope /
  </Location>
${host}
  <Location /sign-in>
    AuthType CAS
    Require valid-user
  </Location>
</VirtualHost>`;

/** What must agree. Refusals agree whatever their status, unless one shows a file of the case. */
function summarise({ url, status, headers, text }, { user, cas, withCharset }) {
  if (/^basic/i.test(headers['www-authenticate'] ?? '')) return 'asks for a password';
  if (headers.location?.startsWith(cas) || (status === 401 && !user)) return 'signs in';
  if (status >= 400) return /^(www\/|home\/|ran )/.test(text) ? `refuses with ${text.split('\n')[0]}` : 'refuses';
  if (headers.location) return `${status} ${new URL(headers.location, url)}`;
  const type = (headers['content-type'] ?? '').toLowerCase().split(/; ?/, withCharset ? 2 : 1);
  const marked = Object.keys(headers).filter((name) => name.startsWith('x-test'));
  return [status, ...type, ...marked.sort().map((name) => `${name}: ${headers[name]}`), text].join(' | ');
}

async function ask(site, requests, { django, browsers }, withCharset) {
  const responses = {};
  for (const user of [undefined, ...Object.keys(browsers)]) {
    await browsers[user]?.signIn(`${site}/sign-in/page.html`, user);
    const cookie = browsers[user]?.cookiesFor(`${site}/`);
    for (const line of requests) {
      const [, method = 'GET', path, name, value] = /^(?:([A-Z]+) )?(\S+)(?: \| (.*?): (.*))?$/.exec(line);
      const headers = { accept: 'text/html', ...(cookie && { cookie }), ...(name && { [name]: value }) };
      const response = await send(site + path, { method, headers, body: method === 'POST' ? 'seat=14' : undefined });
      responses[`${line} as ${user ?? 'anonymous'}`] = summarise(response, { user, cas: django.url, withCharset });
    }
  }
  return responses;
}

/** Gives each server's responses by request, and the import. */
export async function runCase(t, parts, servers) {
  const { 'httpd.conf': host, 'main.conf': main = '', flags = '', requests, ...files } = parts;
  const [folder, home, port] = [temporaryFolder(t), temporaryFolder(t), await freePort()];
  const site = `http://localhost:${port}`;
  const values = { ...servers.placeholders, DIR: folder };
  const expand = (text) => text.replace(/@([A-Z_]+)@/g, (whole, name) => values[name] ?? whole);
  const askAll = () => ask(site, requests.trim().split('\n'), servers, /charset/i.test(Object.values(parts).join()));
  writeTree(folder, files, expand);

  const directives = expand(configuration({ folder, port, cas: servers.django.url, main, host }));
  const server = await startApache(t, directives, { cas: servers.django.cas, port, modules: MODULES });
  const apache = await askAll();
  await server.kill();

  const ownFlags = expand(flags).match(/\S+/g) ?? [];
  const imported = await runCasgate([
    'import-apache',
    join(server.home, 'httpd.conf'),
    '--cgi',
    `unix:${servers.cgi}`,
    ...ownFlags,
  ]);
  if (imported.status !== 0) throw new Error(imported.stderr);
  writeFileSync(join(home, 'casgate.yaml'), imported.stdout.replace(/^data_dir:.*/m, 'workers: 1'));
  const ready = () => responds(`${site}/_casgate/health`);
  await startProgram(t, [process.execPath, CASGATE, 'serve'], { home, ready });
  return { apache, casgate: await askAll(), yaml: imported.stdout };
}
