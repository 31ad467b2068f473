import type { Allowed } from '../access/decision.js';
import { sendListing } from '../backend/static/listing.js';
import { sendFile } from '../backend/static/send-file.js';
import type { Exchange } from '../http/exchange.js';
import { HttpError } from '../http/http-error.js';
import { parseSameOriginUrl } from '../http/return-url.js';
import { encodePath } from '../http/target.js';
import { forwardToApp } from './app.js';
import { withErrorDocuments } from './app-errors.js';
import { sendFileOptions } from './error-response.js';
import { forwardingOf } from './forwarding.js';
import type { Site } from './site.js';
import type { Visitor } from './visitor.js';

/** Hands an allowed request to its back end. */
export function serve(exchange: Exchange, site: Site, visitor: Visitor, allowed: Allowed): Promise<void> | void {
  const { resource } = allowed;
  // Only a mount with a `root` has a file or a listing to send.
  if (!resource || resource.kind === 'proxy') return proxy(exchange, site, visitor, allowed);
  if (resource.kind === 'script') throw new HttpError(501, 'This is not supported.');
  if (!exchange.isRead) throw new HttpError(405, 'Files here can only be read.', { headers: { Allow: 'GET, HEAD' } });
  if (resource.kind === 'file') return sendFile(exchange, allowed, resource, sendFileOptions(exchange, site.services));

  return sendListing(exchange, resource, async (name) => {
    const target = parseSameOriginUrl(encodePath(resource.path + name), exchange.origin);
    const decision = target && (await site.decide(exchange, visitor, target, 'GET'));
    return decision?.kind === 'allow';
  });
}

function proxy(exchange: Exchange, site: Site, visitor: Visitor, allowed: Allowed): Promise<void> | void {
  const forwarding = forwardingOf(exchange, site, visitor, allowed);
  return forwardToApp(withErrorDocuments(forwarding, site, visitor, allowed), site, allowed);
}
