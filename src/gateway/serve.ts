import type { Allowed } from '../access/decision.js';
import { withResponseDirectives } from '../backend/response-headers.js';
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
import { runnerOf, runScript, scriptForwarding, type InternalRedirect, type LocalRedirect } from './script.js';
import type { Site } from './site.js';
import type { Visitor } from './visitor.js';

/** Hands an allowed request to its back end. Resolves to a script's local redirect, which is still to be followed. */
export function serve(
  exchange: Exchange,
  site: Site,
  visitor: Visitor,
  allowed: Allowed,
  redirect?: InternalRedirect,
): Promise<LocalRedirect | void> | void {
  const { resource } = allowed;
  // Only a mount with a `root` has a file or a listing to send.
  if (!resource || resource.kind === 'proxy') return proxy(exchange, site, visitor, allowed, redirect);
  if (resource.kind === 'script') {
    const forwarding = scriptForwarding(exchange, site, visitor, allowed, resource, redirect);
    return runScript(
      withErrorDocuments(forwarding, site, visitor, allowed),
      resource,
      runnerOf(site, allowed, resource),
    );
  }
  if (!exchange.isRead && !redirect) {
    // Apache serves a POST like a GET, and old forms rely on it.
    const isLikeApache = site.settings.directives !== undefined && resource.kind === 'file';
    const headers = { Allow: isLikeApache ? 'GET, HEAD, POST, OPTIONS' : 'GET, HEAD' };
    if (isLikeApache && exchange.method === 'OPTIONS') return sendOptions(exchange, allowed, headers.Allow);
    if (!isLikeApache || exchange.method !== 'POST')
      throw new HttpError(405, 'Files here can only be read.', { headers });
  }
  if (resource.kind === 'file') return sendFile(exchange, allowed, resource, sendFileOptions(exchange, site.services));

  return sendListing(exchange, resource, site.services.fileCalls, async (name) => {
    const target = parseSameOriginUrl(encodePath(resource.path + name), exchange.origin);
    const decision = target && (await site.decide(exchange, visitor, target, 'GET'));
    return decision?.kind === 'allow';
  });
}

function proxy(
  exchange: Exchange,
  site: Site,
  visitor: Visitor,
  allowed: Allowed,
  redirect: InternalRedirect | undefined,
): Promise<void> | void {
  const usual = forwardingOf(exchange, site, visitor, allowed);
  const forwarding = redirect ? { ...usual, target: redirect.target, isRedirected: true } : usual;
  return forwardToApp(withErrorDocuments(forwarding, site, visitor, allowed), site, allowed);
}

/** With the headers of the directives, which is how a folder responds to a CORS preflight. */
function sendOptions({ response, origin }: Exchange, { responseDirectives }: Allowed, methods: string): void {
  const usual = ['Allow', methods, 'Content-Length', '0'];
  response.writeHead(
    200,
    responseDirectives ? withResponseDirectives(usual, 200, responseDirectives, origin).headers : usual,
  );
  response.end();
}
