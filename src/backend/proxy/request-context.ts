import { canonicalAddress } from '../../http/address.js';
import { targetText } from '../../http/target.js';
import { memoiseWeakly } from '../../text/memoise.js';
import type { RequestContext } from '../transports/transport.js';
import type { Forwarding } from './forwarding.js';

export const serverOf = memoiseWeakly(({ hostname, port, protocol }: URL) => {
  const isSecure = protocol === 'https:';
  return { isSecure, name: hostname, port: Number(port || (isSecure ? 443 : 80)) };
});

export function requestContext({
  exchange,
  identity,
  remoteUser,
  requestDirectives,
  script,
}: Forwarding): RequestContext {
  const { client, request, origin, target } = exchange;
  const { isSecure, name, port } = serverOf(origin);
  return {
    remoteUser,
    identity,
    clientAddress: client.address,
    clientPort: client.viaTrustedProxy ? 0 : (request.socket.remotePort ?? 0),
    serverAddress: canonicalAddress(request.socket.localAddress ?? '') ?? '',
    serverName: name,
    serverPort: port,
    isSecure,
    protocol: `HTTP/${request.httpVersion}`,
    requestUri: targetText(target),
    variables: requestDirectives?.variables ?? [],
    passesAuthorization: requestDirectives?.passesAuthorization ?? false,
    script,
  };
}
