import { Connector } from '../../backend/transports/connector.js';
import { openTransport } from '../../backend/transports/open-transport.js';
import type { Place } from '../../config/problem.js';
import { isFastCgi, type UpstreamAddress } from '../../config/schema/upstream-address.js';
import type { SiteSettings } from '../../config/settings.js';
import { contextOf, statusOf } from './probe-upstream.js';
import type { Probe } from './probe.js';

const TIME_LIMIT = 5000;

/** The homes' runners with `{user}` are left out. */
export function runnerProbes({ url, mounts, user_dirs, wsgi, place }: SiteSettings): Probe[] {
  const runners: [key: string, address: UpstreamAddress | undefined, place: Place][] = [
    ['wsgi', wsgi, place],
    ['user_dirs.php', user_dirs?.php, place],
    ['user_dirs.cgi', user_dirs?.cgi, place],
  ];
  for (const mount of mounts) runners.push(['php', mount.php, mount.place], ['cgi', mount.cgi?.address, mount.place]);
  return runners.flatMap(([key, address, place]) => {
    if (!address || address.socketPath?.includes('{user}')) return [];
    return {
      name: `The ${key} runner ${address.socketPath ?? address.origin}`,
      place,
      caKey: 'upstream_options.ca_file',
      advice: "Check that it is running at that address, and that casgate's user may write to its socket.",
      run: () => (isFastCgi(address) ? askForNoScript(address, url) : connect(address)),
    };
  });
}

/** With no `SCRIPT_FILENAME`, PHP-FPM responds with 404 and fcgiwrap with 403. */
async function askForNoScript(address: UpstreamAddress, site: URL): Promise<void> {
  const request = { method: 'HEAD', target: '/', headers: [], context: contextOf(site, '/') };
  await statusOf(openTransport(address, { timeout: TIME_LIMIT }), request, TIME_LIMIT);
}

/** Any request would run the app. */
async function connect({ origin, socketPath }: UpstreamAddress): Promise<void> {
  const socket = await new Connector({ url: new URL(origin), socketPath, connectTimeout: TIME_LIMIT }).connect(
    () => false,
  );
  socket.destroy();
}
