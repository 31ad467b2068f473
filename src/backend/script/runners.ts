import type { UpstreamAddress } from '../../config/schema/upstream-address.js';
import type { MountSettings } from '../../config/settings.js';
import type { Clock } from '../../telemetry/clock.js';
import { memoiseWeakly } from '../../text/memoise.js';
import { Balancer, Upstream } from '../proxy/upstreams.js';
import { openTransport } from '../transports/open-transport.js';

/** For one mount. Each home may have a runner of its own, and one that is forgotten has no connection to close. */
const MAX_RUNNERS = 256;

const runnersOf = memoiseWeakly<MountSettings, Map<string, Balancer>>(() => new Map());

/** The way to a script's runner, with the time limits of the mount's `upstream_options`. */
export function runnerFor(address: UpstreamAddress, mount: MountSettings, clock: Clock): Balancer {
  const runners = runnersOf(mount);
  const key = address.socketPath ?? address.origin;
  let runner = runners.get(key);
  if (runner) return runner;
  const options = { ...mount.upstream_options, preserve_host: true, strip_prefix: false };
  const transports = { for: () => openTransport(address, options) };
  const upstream = new Upstream({ ...address, basePath: '' }, { prefix: '', upstream_options: options }, transports);
  runner = new Balancer([upstream], clock);
  if (runners.size >= MAX_RUNNERS) runners.clear();
  runners.set(key, runner);
  return runner;
}
