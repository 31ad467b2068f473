import type { UpstreamAddress } from '../../config/schema/upstream-address.js';
import type { MountSettings } from '../../config/settings.js';
import type { AjpOptions } from './ajp/forward-request.js';
import { Connector, type ConnectOptions } from './connector.js';
import { deferredTransport } from './deferred-transport.js';
import { Http1Transport } from './http1/http1-transport.js';
import { CGI_NEEDS, type Transport } from './transport.js';

const MAX_CONNECT_TIME = 5000;

export type UpstreamOptions = Pick<MountSettings['upstream_options'], 'timeout' | 'ca_file' | 'server_name'> &
  Pick<ConnectOptions, 'checks' | 'clientCertificate'> &
  AjpOptions;

/** Chooses the transport for an upstream's address. Nothing connects until the first request. */
export function openTransport({ origin, socketPath }: UpstreamAddress, options: UpstreamOptions): Transport {
  const connectTimeout = Math.min(options.timeout, MAX_CONNECT_TIME);
  const { ca_file: ca, server_name: serverName, checks, clientCertificate } = options;
  const url = new URL(origin);
  const connector = new Connector({ url, socketPath, ca, serverName, checks, clientCertificate, connectTimeout });
  if (url.protocol === 'ajp:') {
    const loading = import('./ajp/ajp-transport.js').then(({ AjpTransport }) => new AjpTransport(connector, options));
    return deferredTransport({ context: true, bodyLength: false }, loading);
  }
  if (url.protocol === 'fcgi:') {
    const loading = import('./fastcgi/fastcgi-transport.js').then((code) => new code.FastCgiTransport(connector));
    return deferredTransport(CGI_NEEDS, loading);
  }
  if (url.protocol === 'uwsgi:') {
    const loading = import('./uwsgi/uwsgi-transport.js').then((code) => new code.UwsgiTransport(connector));
    return deferredTransport(CGI_NEEDS, loading);
  }
  return new Http1Transport(connector);
}
