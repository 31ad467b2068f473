import { startApache } from '../test/interop/support/apache.js';
import { CIPHER } from './tls.js';

const MODULES = ['mpm_event', 'authn_core', 'authz_core', 'authz_user', 'auth_cas', 'mime'];

// One process, and threads to spare: with none idle, the event MPM closes kept-alive connections.
const TUNING = `StartServers 1
ServerLimit 1
ThreadLimit 128
ThreadsPerChild 128
MaxRequestWorkers 128
MaxSpareThreads 256
KeepAliveTimeout 60
EnableSendfile On`;

// A worker for each request in flight, from the start.
const HTTP2 = 'Protocols h2 http/1.1\nH2MinWorkers 64\nH2MaxWorkers 64';

const encrypting = ({ certFile, keyFile }) => `SSLEngine On
SSLCertificateFile ${certFile}
SSLCertificateKeyFile ${keyFile}
SSLProtocol TLSv1.3
SSLCipherSuite TLSv1.3 ${CIPHER}`;

const IDENTITY = 'CASScope /\nCASAuthNHeader X-Remote-User\nCASScrubRequestHeaders On';

const proxying = (port, rule) => `ProxyIOBufferSize 131072
ProxyPass / http://127.0.0.1:${port}/
<Location />
${IDENTITY}
${rule}
</Location>`;

const serving = ({ root, htaccess }, rule) => `DocumentRoot ${root}
<Directory ${root}>
${IDENTITY}
${htaccess ? 'AllowOverride AuthConfig' : rule}
</Directory>`;

/** As in Debian's php-fpm.conf for Apache. */
const runningPhp = (socket) => `<FilesMatch \\.php$>
SetHandler "proxy:unix:${socket}|fcgi://localhost"
</FilesMatch>`;

/**
 * mod_auth_cas at its best: only the modules it needs, its session files in memory and, unless asked for, no
 * attributes. It parses and rewrites those at every request, which costs it over a third of its rate.
 */
export function startTunedApache(t, options) {
  const { cas, tree, upstreamPort, phpSocket, accessLog, attributes, certificate, http2, prefix } = options;
  const rule = `AuthType CAS\nRequire ${attributes ? 'cas-attribute memberOf:staff' : 'valid-user'}`;
  const directives = [
    TUNING,
    certificate ? encrypting(certificate) : '',
    http2 ? HTTP2 : '',
    attributes ? '' : `CASValidateURL ${cas.url}/serviceValidate`,
    upstreamPort ? proxying(upstreamPort, rule) : serving(tree, rule),
    phpSocket ? runningPhp(phpSocket) : '',
    accessLog ? 'CustomLog access.log "%h %l %u %t %r %>s %b %{Referer}i %{User-Agent}i"' : '',
  ];
  const modules = [
    MODULES,
    upstreamPort && ['proxy', 'proxy_http'],
    phpSocket && ['proxy', 'proxy_fcgi'],
    certificate && 'ssl',
    http2 && 'http2',
  ]
    .flat()
    .filter(Boolean);
  return startApache(t, directives.join('\n'), { cas, modules, prefix, sessionsIn: '/dev/shm' });
}
