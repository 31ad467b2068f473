import { detached } from '../../text/memoise.js';
import type { ProxyMember, ProxyResource } from '../contract.js';
import { fail } from '../errors.js';
import { withoutEndSlash } from '../htaccess/disk/confinement.js';
import type { RequestRecord } from '../request-record.js';
import { escapeUrlPart } from '../rewrite/urls.js';
import type { Section } from '../section.js';
import {
  BALANCER_MEMBERS,
  LOCATION_PROXY_PASS,
  PRESERVE_HOST,
  PROXY_PASSES,
  PROXY_TIMEOUT,
  REVERSE_COOKIE_DOMAINS,
  REVERSE_COOKIE_PATHS,
  REVERSE_LOCATIONS,
} from './proxy-pass.js';
import { readAddress, splitProxyUrl, type Worker } from './workers.js';

const RESOURCE_BYTES = 700;
/** A balancer's turn and state are kept with its list. */
const memberLists = new WeakMap<Worker | Section, readonly ProxyMember[]>();

const memberOf = (url: string, worker: Worker | undefined, record: RequestRecord): ProxyMember => ({
  address: readAddress(url),
  secret: worker?.secret,
  timeout: worker?.timeout ?? record.value(PROXY_TIMEOUT),
});

function keptFor(key: Worker | Section, make: () => readonly ProxyMember[]): readonly ProxyMember[] {
  const members = memberLists.get(key) ?? make();
  memberLists.set(key, members);
  return members;
}

function membersOf(record: RequestRecord, server: string): readonly ProxyMember[] {
  if (/^balancer:/i.test(server)) {
    const sections = (record.context.tree.settings.server?.proxies ?? [])
      .filter(({ path }) => withoutEndSlash(path).toLowerCase() === server.toLowerCase())
      .map(({ layer }) => layer.section);
    const workers = sections.flatMap((section) => section.list(BALANCER_MEMBERS));
    if (!sections[0] || workers.length === 0) return fail(`${server} has no BalancerMember.`);
    return keptFor(sections[0], () => workers.map(({ value }) => memberOf(value.url, value, record)));
  }
  const passes = [record.value(LOCATION_PROXY_PASS), ...record.all(PROXY_PASSES).map(({ value }) => value)];
  const worker = passes.map((pass) => pass?.worker).find((one) => one && splitProxyUrl(one.url)[0] === server);
  const make = (): ProxyMember[] => [memberOf(server, worker, record)];
  return worker ? keptFor(worker, make) : make();
}

/** mod_proxy's handler: turns the record's `proxy:` URL into where to send the request. */
export function proxyResourceOf(record: RequestRecord): ProxyResource {
  const [server, path] = splitProxyUrl(record.filename.slice('proxy:'.length));
  if (/\/\.\.(\/|$)/.test(path)) fail("The request would lead out of the upstream's path.");
  const pairs = (list: typeof REVERSE_LOCATIONS): ProxyResource['reverse']['locations'] =>
    record.all(list).map(({ value }) => value);
  const upstreamPath = detached(escapeUrlPart(path || '/'));
  record.context.headerBytes += RESOURCE_BYTES + upstreamPath.length;
  return {
    kind: 'proxy',
    members: membersOf(record, server),
    upstreamPath,
    preserveHost: record.value(PRESERVE_HOST) ?? false,
    reverse: {
      locations: pairs(REVERSE_LOCATIONS),
      cookiePaths: pairs(REVERSE_COOKIE_PATHS),
      cookieDomains: pairs(REVERSE_COOKIE_DOMAINS),
    },
  };
}
