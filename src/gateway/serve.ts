import type { Allowed } from '../access/decision.js';
import { sendListing } from '../backend/static/listing.js';
import { forward } from '../backend/proxy/proxy.js';
import { sendFile, type SendFileOptions } from '../backend/static/send-file.js';
import type { Exchange } from '../http/exchange.js';
import { HttpError } from '../http/http-error.js';
import { parseSameOriginUrl } from '../http/return-url.js';
import { encodePath } from '../http/target.js';
import { failRequest } from './error-response.js';
import { forwardingOf } from './forwarding.js';
import type { Services } from './services.js';
import type { Site } from './site.js';
import type { Visitor } from './visitor.js';

/** Hands an allowed request to its back end. */
export function serve(exchange: Exchange, site: Site, visitor: Visitor, allowed: Allowed): Promise<void> | void {
  const { resource } = allowed;
  // Only a mount with a `root` has a file or a listing to send.
  if (!resource) return proxy(exchange, site, visitor, allowed);
  if (resource.kind === 'script' || resource.kind === 'proxy') throw new HttpError(501, 'This is not supported.');
  if (!exchange.isRead) throw new HttpError(405, 'Files here can only be read.', { headers: { Allow: 'GET, HEAD' } });
  if (resource.kind === 'file') return sendFile(exchange, allowed, resource, sendFileOptions(exchange, site.services));

  return sendListing(exchange, resource, async (name) => {
    const target = parseSameOriginUrl(encodePath(resource.path + name), exchange.origin);
    const decision = target && (await site.decide(exchange, visitor, target, 'GET'));
    return decision?.kind === 'allow';
  });
}

export const sendFileOptions = (
  exchange: Exchange,
  { files, log }: Services,
  errorStatus?: number,
): SendFileOptions => ({
  files,
  errorStatus,
  onError: (error) => failRequest(exchange, error, log),
});

function proxy(exchange: Exchange, site: Site, visitor: Visitor, allowed: Allowed): Promise<void> | void {
  const balancer = site.balancers.get(allowed.mount);
  if (!balancer) throw new HttpError(404, 'There is nothing at this address.');
  return forward(forwardingOf(exchange, site, visitor, allowed), balancer);
}
