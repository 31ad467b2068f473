// Debian's DokuWiki and cgit, set up from examples/apps with only their paths and sockets changed, and a Django app.
import { execFile } from 'node:child_process';
import { cpSync, lstatSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { parse } from 'yaml';
import { startGateway, writeFiles } from '../support/gateway.js';
import { freePort } from '../support/ports.js';
import { temporaryFolder } from '../support/processes.js';
import { startApache } from './support/apache.js';
import { startFcgiwrap, startPhpFpm, startUwsgi } from './support/runners.js';

const run = promisify(execFile);
const projectFile = (name) => readFileSync(new URL(`../../${name}`, import.meta.url), 'utf8');
const example = (name) => projectFile(`examples/apps/${name}`);

const MODULE_FOLDER = '/usr/lib/apache2/modules';
const MODULES = 'mpm_prefork authn_core authz_core authz_host auth_cas dir mime alias env setenvif cgi remoteip status';
const WIKI_DATA = 'attic cache index locks log media media_attic media_meta meta pages tmp'.split(' ');

/** The code block of docs/headers.md in this language. */
export const recipe = (language) => projectFile('docs/headers.md').split(`\`\`\`${language}\n`)[1].split('```')[0];

/** git, with none of this machine's settings. */
export function git(cwd, ...args) {
  const isolated = { GIT_CONFIG_GLOBAL: '/dev/null', GIT_CONFIG_NOSYSTEM: '1', GIT_TERMINAL_PROMPT: '0' };
  return run('git', args, { cwd, env: { PATH: process.env.PATH, ...isolated } });
}

/** An Apache that runs PHP and CGI, and signs nobody in. */
export async function startUpstream(t, cas, site) {
  const port = await freePort();
  const php = readdirSync(MODULE_FOLDER).find((name) => name.startsWith('libphp'));
  const directives = `LoadModule php_module ${MODULE_FOLDER}/${php}
AddHandler application/x-httpd-php .php
${site.replace(':8081', `:${port}`)}`;
  await startApache(t, directives, { cas: cas.cas, port, modules: MODULES.split(' ') });
  return { url: `http://127.0.0.1:${port}` };
}

function startExampleGateway(t, name, cas, change) {
  const [site] = parse(example(`${name}/casgate.yaml`)).sites;
  return startGateway(t, ({ url }) => ({ ...site, url, upstream: undefined, ...change(site.directives) }), { cas });
}

/** The wiki runs from a copy. */
export async function startDokuWiki(t, cas) {
  const home = temporaryFolder(t);
  // No link may lead the copy back to the package's files. Only root may read `testing`, and other languages take long.
  const filter = (path) => !lstatSync(path).isSymbolicLink() && !/\/(plugins\/testing|lang\/(?!en$)[^/]+)$/.test(path);
  const places = { '/usr/share/dokuwiki': 'wiki', '/var/lib/dokuwiki/lib': 'wiki/lib', '/etc/dokuwiki': 'conf' };
  for (const [from, to] of Object.entries(places)) cpSync(from, `${home}/${to}`, { recursive: true, filter });
  for (const name of WIKI_DATA) mkdirSync(`${home}/data/${name}`, { recursive: true });
  const files = {
    'wiki/inc/preload.php': readFileSync(`${home}/wiki/inc/preload.php`, 'utf8').replaceAll(
      '/etc/dokuwiki',
      `${home}/conf`,
    ),
    // With its own lines for pretty URLs turned on, as docs/headers.md says.
    'wiki/.htaccess': readFileSync('/usr/share/dokuwiki/.htaccess', 'utf8').replace(
      /^#(Rewrite(?!Base|.*HTTPS|.*xmlrpc))/gm,
      '$1',
    ),
    'wiki/lib/plugins/authcasgate/auth.php': example('dokuwiki/authcasgate/auth.php'),
    'conf/local.protected.php': example('dokuwiki/local.protected.php'),
    'conf/acl.auth.php': example('dokuwiki/acl.auth.php'),
    // Or an administrator's visit would ask dokuwiki.org for news.
    'conf/local.php': `<?php $conf['savedir'] = '${home}/data'; $conf['updatecheck'] = 0;`,
  };
  writeFiles(t, files, home);
  await run('chmod', ['-R', 'a+rwX', `${home}/data`]);

  const { url: php } = await startPhpFpm(t, `php_admin_value[session.save_path] = ${home}/data/tmp`);
  const change = (directives) => ({ php, directives: directives.replaceAll('/usr/share/dokuwiki', `${home}/wiki`) });
  const stored = (name) => readFileSync(`${home}/data/${name}`);
  return { ...(await startExampleGateway(t, 'dokuwiki', cas, change)), stored };
}

/** `repositories` maps a path such as `public/tools.git` to the text of its README. */
export async function startCgit(t, cas, repositories) {
  const home = temporaryFolder(t);
  for (const [path, README] of Object.entries(repositories)) {
    const work = writeFiles(t, { README });
    await git(work, 'init', '--initial-branch=master');
    await git(work, 'add', '.');
    await git(work, '-c', 'user.name=alice', '-c', 'user.email=alice@example.edu', 'commit', '-m', 'Begin');
    await git(work, 'clone', '--bare', '.', `${home}/${path}`);
  }
  writeFiles(t, { cgitrc: example('cgit/cgitrc').replace('/srv/git', home) }, home);
  const { url: cgi } = await startFcgiwrap(t);
  return startExampleGateway(t, 'cgit', cas, (directives) => ({
    cgi,
    directives: `SetEnv CGIT_CONFIG ${home}/cgitrc\n${directives}`,
  }));
}

const DJANGO_APP = `
import django
from django.conf import settings

settings.configure(
    SECRET_KEY="for this test", ALLOWED_HOSTS=["localhost"], ROOT_URLCONF=__name__,
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": "db.sqlite3"}},
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes"],
    SESSION_ENGINE="django.contrib.sessions.backends.signed_cookies",
    AUTHENTICATION_BACKENDS=["django.contrib.auth.backends.RemoteUserBackend"],
    MIDDLEWARE=[
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
        "django.contrib.auth.middleware.RemoteUserMiddleware",
    ],
)
django.setup()

from django.core.management import call_command
from django.core.wsgi import get_wsgi_application
from django.http import JsonResponse
from django.urls import re_path

def show(request):
    return JsonResponse({"user": str(request.user), "url": request.build_absolute_uri(), "bytes": len(request.body)})

urlpatterns = [re_path("", show)]
call_command("migrate", verbosity=0)
application = get_wsgi_application()
`;

/** It responds with the user whom RemoteUserMiddleware has signed in. */
export async function startDjango(t, cas) {
  const app = await startUwsgi(t, `${writeFiles(t, { 'app.py': DJANGO_APP })}/app.py`);
  return startGateway(t, { rules: [{ path: '/news/**', allow: 'anyone' }] }, { cas, app });
}
