import { serverOf } from '../../backend/proxy/request-context.js';
import { openTransport } from '../../backend/transports/open-transport.js';
import type { RequestContext, Transport, UpstreamRequest } from '../../backend/transports/transport.js';
import type { UpstreamAddress } from '../../config/schema/upstream-address.js';
import type { MountSettings } from '../../config/settings.js';
import type { Probe } from './probe.js';

const TIME_LIMIT = 10_000;

export const upstreamProbe = (address: UpstreamAddress, mount: MountSettings, site: URL): Probe => ({
  name: `The upstream ${address.socketPath ?? address.origin}`,
  place: mount.place,
  caKey: 'upstream_options.ca_file',
  nameKey: 'upstream_options.server_name',
  advice: `Check that the app is running, and speaks ${/^(ajp|uwsgi):/.exec(address.origin)?.[1] ?? 'HTTP'} at that address.`,
  async run() {
    const { preserve_host, strip_prefix, timeout } = mount.upstream_options;
    const target = `${address.basePath}${strip_prefix ? '' : mount.prefix}/`;
    const headers = ['Host', (preserve_host ? site : new URL(address.origin)).host, 'User-Agent', 'casgate check'];
    const transport = openTransport(address, mount.upstream_options);
    const request = { method: 'HEAD', target, headers, context: contextOf(site, target) };
    const status = await statusOf(transport, request, Math.min(timeout, TIME_LIMIT)).finally(() => transport.close());
    // Some small servers do not implement HEAD, and respond with 501.
    return status < 500 || status === 501 ? [] : [`it answers ${target} with ${status}. See the app's log.`];
  },
});

export function contextOf(site: URL, requestUri: string): RequestContext {
  const { name: serverName, port: serverPort, isSecure } = serverOf(site);
  const client = { identity: [], clientAddress: '127.0.0.1', clientPort: 0, protocol: 'HTTP/1.1', requestUri };
  return { ...client, serverAddress: '', serverName, serverPort, isSecure, variables: [], passesAuthorization: false };
}

export function statusOf(transport: Transport, request: UpstreamRequest, timeLimit: number): Promise<number> {
  const ignore = (): void => undefined;
  let timer: NodeJS.Timeout | undefined;
  return new Promise<number>((resolve, reject) => {
    const transfer = transport.send(request, {
      onSend: () => (timer = setTimeout(giveUp, timeLimit)),
      onInterim: ignore,
      onHead: resolve,
      onData: ignore,
      onEnd: ignore,
      onUpgrade: (_headers, connection) => connection.destroy(),
      onError: ({ cause }) => reject(cause),
    });
    function giveUp(): void {
      transfer.abort();
      reject(new Error(`timeout: no response within ${timeLimit} ms`));
    }
  }).finally(() => clearTimeout(timer));
}
