// The built-in CAS server, for the demo, development and tests. It keeps all state in memory.
// routes.ts lists its endpoints.
import { once } from 'node:events';
import type { Server } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { isIPv6 } from 'node:net';
import { createServer } from '../http/node-http.js';
import { listeningPort } from '../http/listening-port.js';
import type { CasServerOptions } from './options.js';
import { createRealm } from './realm.js';
import { BASE_PATH, createListener } from './routes.js';

/** Room for the longest service URL, escaped. */
const MAX_HEADER_BYTES = 128 * 1024;
const MAX_CONNECTIONS = 4096;

export interface CasServer {
  /** Like `http://127.0.0.1:8081/cas`. */
  readonly url: string;
  readonly port: number;
  readonly server: Server;
  close(): Promise<void>;
}

export async function startCasServer(options: CasServerOptions): Promise<CasServer> {
  const { host = '127.0.0.1', tls } = options;
  const realm = await createRealm(options);
  const limits = { maxHeaderSize: MAX_HEADER_BYTES, requestTimeout: 60_000 };
  const listener = await createListener(realm);
  const server = tls ? createTlsServer({ ...limits, ...tls }, listener) : createServer(limits, listener);
  server.maxConnections = MAX_CONNECTIONS;
  await once(server.listen(options.port ?? 0, host), 'listening');

  const port = listeningPort(server);
  return {
    url: `${tls ? 'https' : 'http'}://${isIPv6(host) ? `[${host}]` : host}:${port}${BASE_PATH}`,
    port,
    server,
    async close() {
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await Promise.all([closed, realm.callbacks.close()]);
    },
  };
}
