import { writeFileSync } from 'node:fs';
import { freePort, isListening } from '../test/support/ports.js';
import { startProgram, temporaryFolder } from '../test/support/processes.js';
import { CIPHER } from './tls.js';

const TEMPORARY_PATHS = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];

const proxying = (port) => ({
  outer: `upstream app { server 127.0.0.1:${port}; keepalive 128; keepalive_requests 1000000000; }`,
  inner: `proxy_pass http://app; proxy_http_version 1.1; proxy_set_header Connection "";
    proxy_buffer_size 128k; proxy_buffers 4 128k;`,
});

const runningPhp = (socket) => `include /etc/nginx/fastcgi.conf; fastcgi_pass unix:${socket};`;

const encrypting = ({ certFile, keyFile }) => `ssl_certificate ${certFile}; ssl_certificate_key ${keyFile};
  ssl_protocols TLSv1.3; ssl_conf_command Ciphersuites ${CIPHER};`;

/** One worker that serves `root`, runs its PHP, or proxies to `upstreamPort`. */
export async function startNginx(t, { root, upstreamPort, phpSocket, accessLog, certificate, http2, prefix = [] }) {
  const [home, port] = [temporaryFolder(t), await freePort()];
  const { outer = '', inner } = upstreamPort
    ? proxying(upstreamPort)
    : { inner: `root ${root}; ${phpSocket ? runningPhp(phpSocket) : ''}` };
  writeFileSync(
    `${home}/nginx.conf`,
    `daemon off;
worker_processes 1;
pid nginx.pid;
events { worker_connections 1000; }
http {
  ${TEMPORARY_PATHS.map((name) => `${name}_temp_path ${name};`).join(' ')}
  access_log ${accessLog ? 'access.log' : 'off'};
  types { text/html html; }
  sendfile on;
  tcp_nopush on;
  open_file_cache max=100;
  keepalive_requests 1000000000;
  large_client_header_buffers 4 16k;
  ${outer}
  ${certificate ? encrypting(certificate) : ''}
  server { listen 127.0.0.1:${port}${certificate ? ' ssl' : ''}${http2 ? ' http2' : ''}; location / { ${inner} } }
}
`,
  );
  const command = [...prefix, '/usr/sbin/nginx', '-p', home, '-e', 'stderr', '-c', 'nginx.conf'];
  return { ...(await startProgram(t, command, { home, ready: () => isListening(port) })), port };
}
