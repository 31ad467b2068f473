import { Connector } from '../../backend/transports/connector.js';
import { GET_VALUES, RECORD, VERSION } from '../../backend/transports/fastcgi/records.js';
import type { Place } from '../../config/problem.js';
import { isFastCgi, type UpstreamAddress } from '../../config/schema/upstream-address.js';
import type { SiteSettings } from '../../config/settings.js';
import type { Probe } from './probe.js';

const TIME_LIMIT = 5000;

/** The homes' runners with `{user}` are left out. */
export function runnerProbes({ mounts, user_dirs, wsgi, place }: SiteSettings): Probe[] {
  const runners: [key: string, address: UpstreamAddress | undefined, place: Place][] = [
    ['wsgi', wsgi, place],
    ['user_dirs.php', user_dirs?.php, place],
    ['user_dirs.cgi', user_dirs?.cgi, place],
  ];
  for (const mount of mounts) runners.push(['php', mount.php, mount.place], ['cgi', mount.cgi?.address, mount.place]);
  return runners.flatMap(([key, address, place]) =>
    address && !address.socketPath?.includes('{user}') ? [runnerProbe(key, address, place)] : [],
  );
}

const runnerProbe = (key: string, address: UpstreamAddress, place: Place): Probe => ({
  name: `The ${key} runner ${address.socketPath ?? address.origin}`,
  place,
  caKey: 'upstream_options.ca_file',
  advice: "Check that it is running at that address, and that casgate's user may write to its socket.",
  run: () => greet(address),
});

/** Runs no script: a FastCGI server is asked for its own settings, and any other only has to accept the connection. */
function greet(address: UpstreamAddress): Promise<void> {
  const { origin, socketPath } = address;
  const connector = new Connector({ url: new URL(origin), socketPath, connectTimeout: TIME_LIMIT });
  const notFastCgi = new Error('it does not speak FastCGI');
  return new Promise((resolve, reject) => {
    const connecting = connector.connect(([version, type = RECORD.getValuesResult], socket) => {
      if (version === VERSION && (type === RECORD.getValuesResult || type === RECORD.unknownType)) resolve();
      socket.destroy();
      return false;
    });
    connecting.then((socket) => {
      socket.on('error', reject).on('close', () => reject(notFastCgi));
      socket.on('end', () => socket.destroy());
      socket.setTimeout(TIME_LIMIT, () => socket.destroy(new Error(`timeout: no response within ${TIME_LIMIT} ms`)));
      if (isFastCgi(address)) return void socket.write(GET_VALUES, 'latin1');
      resolve();
      socket.destroy();
    }, reject);
  });
}
