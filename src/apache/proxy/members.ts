// Finds the servers for a `proxy:` URL.
import { memoiseWeakly } from '../../text/memoise.js';
import type { ProxyMember, ProxyResource, StickySession } from '../resources.js';
import { fail } from '../errors.js';
import type { RequestRecord } from '../request-record.js';
import type { ListSetting } from '../section.js';
import type { ServerConfig } from '../server/config.js';
import type { BalancerParameters, WorkerParameters } from './parameters.js';
import { balancerNameOf, hasScheme, readAddress, splitProxyUrl, withoutSocket } from './proxy-url.js';
import { PACKET_SIZE, PROXY_TIMEOUT } from './settings.js';
import { BALANCER_MEMBERS, BALANCER_PARAMETERS, WORKERS, type Worker } from './workers.js';

type Servers = Pick<ProxyResource, 'members' | 'stickySession'>;

/** Within one `lbset`: the ordinary members, the spares, then the hot standbys. */
const RANKS_PER_SET = 3;
/** A member that is draining gets only its own sessions, while any other is up. */
const DRAINING_RANK = 1000;

/** The back end keeps a balancer's turn and state with its list, so each list is made once. */
const knownServers = memoiseWeakly<ServerConfig, Map<string, Servers>>(() => new Map());

/** In the order of their lines. */
const gathering = <T>(list: ListSetting<T>): ((server: ServerConfig) => T[]) =>
  memoiseWeakly(({ layers, locations, proxies }: ServerConfig) =>
    [...layers, ...[...locations, ...proxies].map(({ layer }) => layer)]
      .flatMap(({ section }) => section.list(list))
      .sort((one, other) => one.at.line - other.at.line)
      .map(({ value }) => value),
  );
const allWorkers = gathering(WORKERS);
const allMembers = gathering(BALANCER_MEMBERS);
const allBalancerParameters = gathering(BALANCER_PARAMETERS);

/** With the disabled ones. */
export const membersOfBalancer = (server: ServerConfig, name: string): Worker[] =>
  allMembers(server).filter(({ balancer }) => balancer === name);

function memberOf(url: string, parameters: WorkerParameters, record: RequestRecord): ProxyMember {
  const { secret, timeout, upgrade, loadFactor, route, fallbackRoute, set = 0, status = '' } = parameters;
  const rankInSet = status.includes('H') ? 2 : Number(status.includes('R'));
  return {
    address: readAddress(url),
    secret,
    timeout: timeout ?? record.value(PROXY_TIMEOUT),
    packetSize: record.value(PACKET_SIZE),
    upgrade: /^(\*|any|none)$/.test(upgrade ?? '')
      ? '*'
      : (upgrade ?? (hasScheme(url, ['ws', 'wss']) ? 'websocket' : '')),
    loadFactor,
    rank: status.includes('N') ? DRAINING_RANK : set * RANKS_PER_SET + rankInSet,
    route,
    fallbackRoute,
  };
}

function stickySessionOf(parameters: BalancerParameters): StickySession | undefined {
  const { stickySession, separator = '.', endsAtSemicolon = false, failsOver = true } = parameters;
  if (!stickySession) return undefined;
  const [cookie = '', parameter = cookie] = stickySession.split('|');
  return { cookie, parameter, separator, endsAtSemicolon, failsOver };
}

function balancerOf(record: RequestRecord, server: ServerConfig, name: string): Servers {
  const workers = membersOfBalancer(server, name).filter(({ parameters }) => !/[DS]/.test(parameters.status ?? ''));
  if (workers.length === 0) fail(`balancer://${name} has no BalancerMember that is enabled.`);
  const written = allBalancerParameters(server).filter(({ balancer }) => balancer === name);
  return {
    members: workers.map(({ url, parameters }) => memberOf(url, parameters, record)),
    stickySession: stickySessionOf(written.reduce((all, next) => ({ ...all, ...next }), {})),
  };
}

/** As in Apache, a worker serves every URL that starts with its own, whichever directive has led there. */
function workersFor(server: ServerConfig, url: string, isComputed: boolean): Worker[] {
  const serves = ({ url: own, isDeclared, isPartial }: Worker): boolean => {
    const start = isDeclared && url === withoutSocket(url) ? withoutSocket(own) : own;
    return url.startsWith(start) && (isPartial ? isComputed : splitProxyUrl(url)[0] === splitProxyUrl(start)[0]);
  };
  const length = (worker: Worker): number => withoutSocket(worker.url).length;
  return allWorkers(server)
    .filter(serves)
    .sort((one, other) => length(one) - length(other));
}

function singleServer(record: RequestRecord, url: string, workers: readonly Worker[], isComputed: boolean): Servers {
  const parameters = workers.reduce<WorkerParameters>((all, worker) => ({ ...all, ...worker.parameters }), {});
  const withSocket = workers.findLast((worker) => worker.isDeclared && worker.url !== withoutSocket(worker.url));
  return { members: [{ ...memberOf(splitProxyUrl(withSocket?.url ?? url)[0], parameters, record), isComputed }] };
}

export function serversFor(record: RequestRecord, server: ServerConfig, url: string, isComputed: boolean): Servers {
  const balancer = balancerNameOf(url);
  const workers = balancer === undefined ? workersFor(server, url, isComputed) : [];
  record.context.budget.spend(200 + 20 * allWorkers(server).length);
  if (balancer === undefined && isComputed) return singleServer(record, url, workers, true);
  const key = balancer ?? [splitProxyUrl(url)[0], ...workers.map((worker) => worker.url)].join(' ');
  const known = knownServers(server);
  const servers =
    known.get(key) ??
    (balancer === undefined ? singleServer(record, url, workers, false) : balancerOf(record, server, balancer));
  known.set(key, servers);
  return servers;
}
