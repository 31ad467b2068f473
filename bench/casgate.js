import { startCasgate } from '../test/support/cli.js';
import { freePort, isListening } from '../test/support/ports.js';
import { startProgram, temporaryFolder } from '../test/support/processes.js';

/** The rule that decides comes last, so every request passes all the others. */
const USUAL_RULES = [
  { path: '/**', methods: ['DELETE'], allow: 'nobody' },
  { path: '/public/**', allow: 'anyone' },
  { path: '/admin/**', allow: { groups: ['admins'] } },
  { path: '/files/**', allow: { groups: ['staff'] } },
];

const PATTERNS = ['/area#/**', '/files/area#/**', '/projects/*/part#/**', '/**/*.kind#'];

const extraRule = (index) => ({
  path: PATTERNS[index % PATTERNS.length].replace('#', index),
  allow: { groups: [`team${index}`] },
});

/** The usual rules, as a virtual host would have them. */
const directivesFor = ({ tree, upstreamPort }) => `DocumentRoot ${tree.root}
${upstreamPort ? `ProxyPreserveHost On\nProxyPass / http://127.0.0.1:${upstreamPort}/` : ''}
<Location /public>
  Require all granted
</Location>
<Location /admin>
  AuthType CAS
  Require cas-attribute memberOf:admins
</Location>
<Location /files>
  AuthType CAS
  Require cas-attribute memberOf:staff
</Location>`;

function backendFor(options) {
  const { tree, upstreamPort, phpSocket, directives } = options;
  if (directives) return { directives: directivesFor(options) };
  if (upstreamPort) return { upstream: `http://127.0.0.1:${upstreamPort}` };
  return { root: tree.root, ...(phpSocket && { php: `unix:${phpSocket}` }) };
}

function rulesFor({ tree, directives, rules = USUAL_RULES.length }) {
  // The directives then decide alone, as they do under Apache.
  if (tree.htaccess || directives) return [{ path: '/**', allow: 'anyone' }];
  return [...Array.from({ length: rules - USUAL_RULES.length }, (_, index) => extraRule(index)), ...USUAL_RULES];
}

async function startRedis(t) {
  const port = await freePort();
  const command = ['redis-server', '--bind', '127.0.0.1', '--port', String(port), '--save', ''];
  await startProgram(t, command, { home: temporaryFolder(t), ready: () => isListening(port) });
  return `redis://127.0.0.1:${port}`;
}

/** The built casgate with one worker, configured as for real use. `profile` is a folder for its CPU profile. */
export async function startGateway(t, options) {
  const { cas, accessLog = false, sites = 1, redis, certificate, ca, prefix, profile } = options;
  const port = await freePort();
  const hosts = Array.from({ length: sites }, (_, index) => `${index > 0 ? `site${index}.` : ''}localhost:${port}`);
  const backend = backendFor(options);
  const tls = certificate && { cert: certificate.certFile, key: certificate.keyFile };
  const settings = {
    ...(tls && { listen: [{ address: `127.0.0.1:${port}`, tls }] }),
    cas,
    store: redis ? await startRedis(t) : 'embedded',
    log: { access: accessLog },
    limits: { logins_per_minute: 100_000_000 },
    headers: { 'X-Department': 'departmentNumber' },
    sites: hosts.map((host) => ({ url: `${tls ? 'https' : 'http'}://${host}`, ...backend, rules: rulesFor(options) })),
  };
  const nodeArgs = profile ? ['--cpu-prof', `--cpu-prof-dir=${profile}`] : [];
  const gateway = await startCasgate(t, settings, { port, prefix, nodeArgs, ca });
  // Node writes the profile at an orderly exit.
  if (profile) t.teardown(() => gateway.kill('SIGTERM'));
  return { ...gateway, hosts };
}
