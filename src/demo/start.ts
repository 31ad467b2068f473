// `casgate demo`: the built-in CAS server, a sample site and a sample app behind a real gateway.
import { once } from 'node:events';
import type { RequestListener } from 'node:http';
import { createServer } from '../http/node-http.js';
import { listeningPort } from '../http/listening-port.js';
import { SAMPLE_OPTIONS } from '../cas-server/samples.js';
import { startCasServer } from '../cas-server/start.js';
import { parseSettings } from '../config/load.js';
import { startServer } from '../server/start.js';
import { systemClock } from '../telemetry/clock.js';
import type { Log } from '../telemetry/log.js';
import { sampleApp } from './app.js';
import { writeSampleSite } from './site.js';

interface Running {
  close(): Promise<void>;
}

export interface Demo extends Running {
  readonly url: string;
}

const configurationFor = (port: number, casUrl: string, appPort: number): string => `listen: 127.0.0.1:${port}
cas:
  url: ${casUrl}
headers:
  X-Affiliation: affiliation
sites:
  - url: http://localhost:${port}
    aliases: ["http://127.0.0.1:${port}"]
    root: site
    mounts:
      /app: { upstream: "http://127.0.0.1:${appPort}" }
    rules:
      - { path: [/, /index.html], allow: anyone }
      - { path: /admin/**, allow: { groups: [admins] } }
`;

async function listenOnFreePort(listener?: RequestListener): Promise<Running & { port: number }> {
  const server = createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const close = async (): Promise<void> => {
    server.close().closeAllConnections();
    await once(server, 'close');
  };
  return { port: listeningPort(server), close };
}

/** The site's URL holds its port, so a free one must be known before the gateway starts. */
async function findFreePort(): Promise<number> {
  const probe = await listenOnFreePort();
  await probe.close();
  return probe.port;
}

/** Starts every server on loopback. Their files go into the current folder. */
export async function startDemo(wantedPort: number, log: Log): Promise<Demo> {
  const parts: Running[] = [];
  const close = async (): Promise<void> => {
    for (const part of parts.splice(0).reverse()) await part.close();
  };
  try {
    const cas = await startCasServer(SAMPLE_OPTIONS);
    parts.push(cas);
    const app = await listenOnFreePort(sampleApp);
    parts.push(app);
    const port = wantedPort || (await findFreePort());
    const configuration = configurationFor(port, cas.url, app.port);
    writeSampleSite('site', configuration);
    parts.push(await startServer(parseSettings(configuration, 'casgate.yaml'), { log, clock: systemClock }));
    return { url: `http://localhost:${port}`, close };
  } catch (error) {
    await close();
    throw error;
  }
}
