import { startPhpFpm } from '../test/interop/support/runners.js';
import { startTunedApache } from './apache.js';
import { startBuiltIn, startStandIn } from './cas.js';
import { startGateway } from './casgate.js';
import { checkHttp2Bodies } from './check-http2.js';
import { htaccessTree, phpTree, plainTree } from './files.js';
import { prepareHttp2Load } from './load-http2.js';
import { prepareLargeLoad } from './load-large.js';
import { CONNECTIONS, prepareLoad } from './load.js';
import { startNginx } from './nginx.js';
import { signInByOpenId, startOauth2Proxy, startOpenIdIssuer } from './oauth2-proxy.js';
import { signInMany } from './sign-in.js';
import { checkCipher } from './tls.js';

const MOST_FORM_LOGINS = 1000;

const STARTERS = {
  casgate: startGateway,
  Apache: startTunedApache,
  nginx: (t, options) => startNginx(t, { ...options, root: options.tree.root }),
  'oauth2-proxy': startOauth2Proxy,
};

const pools = new WeakMap();

/** One pool for all the servers of a case, on the load core. */
function phpFpmFor(t) {
  if (!pools.has(t)) pools.set(t, startPhpFpm(t, 'php_admin_value[opcache.file_update_protection] = 0'));
  return pools.get(t);
}

function treeFor(t, { php, folders, kib = 1 }) {
  if (php) return phpTree(t);
  return folders ? htaccessTree(t, folders) : plainTree(t, kib);
}

function providerStarter(server, sessions) {
  if (server === 'oauth2-proxy') return startOpenIdIssuer;
  return sessions > MOST_FORM_LOGINS ? startStandIn : startBuiltIn;
}

function signInAll(server, contender, sessions) {
  if (server === 'nginx') return [{ host: contender.hosts[0], cookie: 'no=login' }];
  if (server === 'oauth2-proxy') return signInByOpenId(contender, sessions);
  return signInMany(contender, (index) => index < sessions);
}

function loadPreparer({ http2, large }) {
  if (http2) return prepareHttp2Load;
  return large ? prepareLargeLoad : prepareLoad;
}

/**
 * One server on the server core, with its files, its CAS server and, to `proxy`, an nginx behind it on the load core.
 * `spec` is an entry of cases.js. `http2` implies `tls`.
 */
export async function startContender(t, { cores, certificates, profile }, spec) {
  const { server, label = server, php, proxy, sessions = CONNECTIONS, groups } = spec;
  const { tree = treeFor(t, spec) } = spec;
  const phpSocket = php && (await phpFpmFor(t)).socketPath;
  const provider = await providerStarter(server, sessions)(t, certificates, { sessions, groups });
  const upstreamPort = proxy ? (await startNginx(t, { root: tree.root })).port : spec.upstreamPort;
  const place = { prefix: cores.onServerCore, profile: profile && `${profile}/${label.replace(/\W+/g, '-')}` };
  const tls = spec.tls || spec.http2 ? { certificate: certificates.server, ca: certificates.ca } : {};
  const options = { ...spec, ...place, ...tls, provider, cas: provider.cas, tree, upstreamPort, phpSocket };
  const running = await STARTERS[server](t, options);
  if (tls.ca) await checkCipher(running.port, tls.ca);
  return { hosts: [`localhost:${running.port}`], ...running, tree, provider, ca: tls.ca };
}

/** Also signs people in, and adds `load(seconds)`, in which an even sample of them take turns. */
export async function startSignedIn(t, rig, spec) {
  const { server, sessions = CONNECTIONS, inUse = sessions } = spec;
  const contender = await startContender(t, rig, spec);
  const { port, tree, ca } = contender;
  const everyone = await signInAll(server, contender, sessions);
  const visitors = everyone.filter((_, index) => index % (sessions / inUse) === 0);
  if (spec.http2) await checkHttp2Bodies(port, ca, visitors, tree);
  return { ...contender, visitors, load: loadPreparer(spec)(t, port, visitors, tree, spec) };
}
