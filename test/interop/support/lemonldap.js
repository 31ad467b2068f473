import { generateKeyPairSync } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { responds } from '../../support/browser.js';
import { freePort } from '../../support/ports.js';
import { startProgram, temporaryFolder } from '../../support/processes.js';

const PORTAL = '/usr/share/lemonldap-ng/portal';
const CLIENT = { client_id: 'casgate', client_secret: 'test-only' };

/** LemonLDAP's own demonstration users. The password is the name. */
export const LEMONLDAP_USERS = ['dwho', 'rtyler', 'msmith'];

function portalSettings(home, url) {
  const sessions = { Directory: `${home}/sessions`, LockDirectory: `${home}/sessions/lock` };
  return {
    cfgNum: 1,
    cfgDate: 1,
    cfgVersion: '2.16.1',
    key: 'test-only',
    portal: `${url}/`,
    domain: '127.0.0.1',
    cookieName: 'lemonldap',
    securedCookie: 0,
    authentication: 'Demo',
    userDB: 'Same',
    passwordDB: 'Null',
    registerDB: 'Null',
    demoExportedVars: { cn: 'cn', mail: 'mail', uid: 'uid' },
    whatToTrace: 'uid',
    globalStorage: 'Apache::Session::File',
    globalStorageOptions: sessions,
    persistentStorage: 'Apache::Session::File',
    persistentStorageOptions: sessions,
    localSessionStorage: '',
    notification: 0,
    locationRules: { '127.0.0.1': { default: 'accept' } },
    issuerDBCASActivation: 1,
    casAccessControlPolicy: 'none',
    casAttributes: { cn: 'cn', mail: 'mail', memberOf: 'groups' },
  };
}

function openIdSettings(callbacks, clientOptions) {
  const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  return {
    issuerDBOpenIDConnectActivation: 1,
    oidcServiceIgnoreScopeForClaims: 1,
    oidcServicePrivateKeySig: privateKey.export({ type: 'pkcs1', format: 'pem' }),
    oidcServicePublicKeySig: publicKey.export({ type: 'spki', format: 'pem' }),
    oidcServiceKeyIdSig: 'test',
    oidcRPMetaDataExportedVars: { casgate: { email: 'mail', name: 'cn', preferred_username: 'uid', groups: 'groups' } },
    oidcRPMetaDataOptions: {
      casgate: {
        oidcRPMetaDataOptionsClientID: CLIENT.client_id,
        oidcRPMetaDataOptionsClientSecret: CLIENT.client_secret,
        oidcRPMetaDataOptionsRedirectUris: callbacks.join(' '),
        oidcRPMetaDataOptionsBypassConsent: 1,
        oidcRPMetaDataOptionsIDTokenSignAlg: 'RS256',
        oidcRPMetaDataOptionsRefreshToken: 1,
        ...clientOptions,
      },
    },
  };
}

/**
 * LemonLDAP::NG as a CAS server and an OpenID Connect provider whose one client may return to `callbacks`.
 * `cas` and `oauth2` are the matching sections of a casgate configuration.
 */
export async function startLemonLdap(t, { callbacks = [], clientOptions = {} } = {}) {
  const home = temporaryFolder(t);
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  for (const folder of ['conf', 'sessions/lock']) mkdirSync(`${home}/${folder}`, { recursive: true });
  const settings = { ...portalSettings(home, url), ...openIdSettings(callbacks, clientOptions) };
  writeFileSync(`${home}/conf/lmConf-1.json`, JSON.stringify(settings));
  writeFileSync(
    `${home}/lemonldap-ng.ini`,
    `[all]
logLevel = warn
logger = Lemonldap::NG::Common::Logger::Std
[configuration]
type = File
dirName = ${home}/conf
[portal]
staticPrefix = /static
templateDir = ${PORTAL}/templates
languages = en
`,
  );

  const command = ['plackup', '--env=deployment', '--host=127.0.0.1', `--port=${port}`, `${PORTAL}/htdocs/index.psgi`];
  const env = { LLNG_DEFAULTCONFFILE: `${home}/lemonldap-ng.ini` };
  const program = await startProgram(t, command, { home, env, ready: () => responds(url) });
  return { ...program, port, url, cas: { url: `${url}/cas` }, oauth2: { issuer: `${url}/`, ...CLIENT } };
}
