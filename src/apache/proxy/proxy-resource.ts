import { detached } from '../../text/memoise.js';
import type { ProxyResource } from '../resources.js';
import { fail } from '../errors.js';
import { envVariable } from '../expr/variables.js';
import type { RequestRecord } from '../request-record.js';
import { serversFor } from './members.js';
import { hasScheme, splitProxyUrl } from './proxy-url.js';
import { reverseOf } from './reverse.js';
import { routedResponseDirectives } from './route-variables.js';
import { ADD_HEADERS, ERROR_OVERRIDE, PRESERVE_HOST, VIA } from './settings.js';
import { tlsOf } from './tls.js';
import { upstreamPathOf } from './upstream-path.js';

const RESOURCE_BYTES = 700;
const COMPUTED_MEMBER_BYTES = 3000;
const PAIR_BYTES = 100;

/** mod_proxy's handler: turns the record's `proxy:` URL into where to send the request. */
export function proxyResourceOf(record: RequestRecord): ProxyResource {
  const { context, proxyOptions } = record;
  const { server } = context.tree.settings;
  if (!server || !proxyOptions) return fail('Only a site\'s "directives" can proxy a request.');
  const url = record.filename.slice('proxy:'.length);
  if (hasScheme(url, ['fcgi'])) fail('A rewrite rule cannot lead to a FastCGI server. Use SetHandler.');
  const { members, stickySession } = serversFor(record, server, url, proxyOptions.isComputed);
  const upstreamPath = detached(upstreamPathOf(record, splitProxyUrl(url)[1] || '/', proxyOptions.escaping));
  const reverse = reverseOf(record, server);
  context.headerBytes += RESOURCE_BYTES + upstreamPath.length + Object.values(reverse).flat().length * PAIR_BYTES;
  if (proxyOptions.isComputed) context.headerBytes += COMPUTED_MEMBER_BYTES + url.length * 2;
  return {
    kind: 'proxy',
    members,
    upstreamPath,
    preserveHost: record.value(PRESERVE_HOST) ?? false,
    addsHeaders: record.value(ADD_HEADERS),
    needsBodyLength: envVariable(record, 'proxy-sendcl') !== undefined,
    via: record.value(VIA),
    overridesStatus: record.value(ERROR_OVERRIDE),
    stickySession,
    routedDirectives: routedResponseDirectives(record, members),
    tls: members.some(({ address }) => address.origin.startsWith('https:')) ? tlsOf(record, server) : undefined,
    reverse,
  };
}
