import { createServer } from '../../http/node-http.js';
import type { ListenAddress } from '../../config/schema/server.js';
import { Http1Writer } from '../../http/response/http1-writer.js';
import { sendText } from '../../pages/layout.js';
import type { Log } from '../../telemetry/log.js';
import { MetricsSum, type Reloads } from '../../telemetry/metrics-sum.js';
import { describeError } from '../../text/describe-error.js';
import { bind } from './bind.js';
import type { WorkerPool } from '../cluster/worker-pool.js';

const MAX_CONNECTIONS = 100;
const TIME_LIMIT = 10_000;

/** Serves `/metrics` until the process ends, and returns the port. */
export function serveMetrics(address: ListenAddress, pool: WorkerPool, reloads: Reloads, log: Log): Promise<number> {
  const sum = new MetricsSum();
  let rendering: ReturnType<MetricsSum['render']> | undefined;
  const render = async (): ReturnType<MetricsSum['render']> => sum.render(await pool.snapshots(), reloads);

  const server = createServer({ requestTimeout: TIME_LIMIT, connectionsCheckingInterval: 1000 }, (request, output) => {
    const response = new Http1Writer(output);
    if (request.url?.split('?')[0] !== '/metrics') return sendText(response, 404, 'text/plain', 'Try /metrics.\n');
    (rendering ??= render().finally(() => (rendering = undefined))).then(
      ({ type, text }) => {
        response.writeHead(200, ['Content-Type', type]);
        response.end(Buffer.from(text));
      },
      (error) => sendText(response, 500, 'text/plain', `${describeError(error)}\n`),
    );
  });
  server.maxConnections = MAX_CONNECTIONS;
  return bind(server, address, log);
}
