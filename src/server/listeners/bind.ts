import { once } from 'node:events';
import type { Server } from 'node:net';
import type { ListenAddress } from '../../config/schema/server.js';
import { listeningPort } from '../../http/listening-port.js';
import type { Log } from '../../telemetry/log.js';
import { describeError, errorCode } from '../../text/describe-error.js';

/** Node's 511 overflows when a lecture hall signs in at once. The kernel may allow less. */
const BACKLOG = 4096;

const CAUSES: Readonly<Record<string, string>> = {
  EADDRINUSE: 'the port is in use',
  EACCES: 'this user may not use that port. Choose one above 1023, or grant CAP_NET_BIND_SERVICE',
  EADDRNOTAVAIL: 'this machine has no such address',
};

/** Returns the port. Its error is worded for the operator. */
export async function bind(server: Server, address: ListenAddress & { ipv6Only?: boolean }, log: Log): Promise<number> {
  const { host = '', port } = address;
  try {
    await once(server.listen({ ...address, backlog: BACKLOG }), 'listening');
  } catch (error) {
    const cause = CAUSES[errorCode(error) ?? ''];
    const where = `${host.includes(':') ? `[${host}]` : host}:${port}`;
    throw new Error(`cannot listen on ${where}: ${cause ? `${cause} (${errorCode(error)})` : describeError(error)}`);
  }
  server.on('error', (error) => log.error({ reason: describeError(error) }, 'a connection was not accepted'));
  return listeningPort(server);
}
