// Apache's `ErrorDocument`, for refusals and for the failures of apps and scripts.
import type { ErrorDocument } from '../apache/resources.js';
import type { Forwarding } from '../backend/proxy/forwarding.js';
import { forward } from '../backend/proxy/proxy.js';
import { sendFile } from '../backend/static/send-file.js';
import type { Exchange } from '../http/exchange.js';
import { filterHeaders, withoutHeaders } from '../http/raw-headers.js';
import { parseSameOriginUrl } from '../http/return-url.js';
import type { Target } from '../http/target.js';
import { sendRedirect, sendText } from '../pages/layout.js';
import { forwardToApp } from './app.js';
import { asHttpError, sendFileOptions } from './error-response.js';
import { forwardingOf } from './forwarding.js';
import { runnerOf, scriptForwarding } from './script.js';
import type { Site } from './site.js';
import type { Visitor } from './visitor.js';

/** These are about the request that failed, and would make the app send part of the document, or do something else. */
const NOT_FOR_DOCUMENT = /^(if[-_].*|range|content[-_].*|destination|x-(http-)?method(-override)?)$/i;
/** These describe the document at its own address. */
const NOT_FROM_DOCUMENT = ['etag', 'last-modified', 'accept-ranges', 'expires', 'cache-control'];

/** False if the visitor may not see the document either, or if it cannot be fetched. Nothing has been sent then. */
export async function sendErrorDocument(
  exchange: Exchange,
  site: Site,
  visitor: Visitor,
  document: ErrorDocument,
  status: number,
): Promise<boolean> {
  if ('url' in document) sendRedirect(exchange.response, document.url);
  else if ('text' in document) sendText(exchange.response, status, 'text/html', document.text);
  else return sendLocalDocument(exchange, site, visitor, document, status);
  return true;
}

async function sendLocalDocument(
  exchange: Exchange,
  site: Site,
  visitor: Visitor,
  { path, query }: Extract<ErrorDocument, { path: string }>,
  status: number,
): Promise<boolean> {
  const { log } = site.services;
  const target = parseSameOriginUrl(query ? `${path}?${query}` : path, exchange.origin);
  try {
    const decision = target && (await site.decide(exchange, visitor, target, 'GET', status));
    if (!target || decision?.kind !== 'allow') return false;
    // A password was for the request that failed, so the document's app is not sent it.
    const page = { ...decision, restricted: true, usedBasic: true };
    const { resource } = page;
    if (resource?.kind === 'listing') return false;
    if (resource?.kind === 'file') {
      await sendFile(exchange, page, resource, sendFileOptions(exchange, site.services, status));
    } else if (resource?.kind === 'script') {
      const redirect = { target, from: { target: exchange.target }, errorStatus: status };
      await fetchDocument(
        scriptForwarding(exchange, site, visitor, page, resource, redirect),
        target,
        status,
        (forwarding) => forward(forwarding, runnerOf(site, page, resource)),
      );
    } else {
      await fetchDocument(forwardingOf(exchange, site, visitor, page), target, status, (forwarding) =>
        forwardToApp(forwarding, site, page),
      );
    }
    return true;
  } catch (error) {
    const { reason } = asHttpError(error);
    log.warn({ request: exchange.id, document: path, reason }, 'an ErrorDocument could not be fetched');
    return false;
  }
}

/** Resolves once the document is on its way, or the client has gone. */
function fetchDocument(
  original: Forwarding,
  target: Target,
  status: number,
  send: (forwarding: Forwarding) => Promise<void> | void,
): Promise<void> {
  const { response } = original.exchange;
  return new Promise((resolve, reject) => {
    if (response.isClientGone) return resolve();
    response.onClose(resolve);
    const forwarding: Forwarding = {
      ...original,
      target,
      isRedirected: true,
      headers: filterHeaders(original.headers, (name) => !NOT_FOR_DOCUMENT.test(name)),
      interceptHead(head) {
        // A script starts with the error's status, and may set another.
        if (original.script) {
          resolve();
          return head;
        }
        if (head.status !== 200 && head.status !== status) {
          return () => reject(new Error(`the app responded with ${head.status}`));
        }
        resolve();
        return { status, headers: [...withoutHeaders(head.headers, NOT_FROM_DOCUMENT), 'Cache-Control', 'no-store'] };
      },
      onError: (error) => (response.headersSent ? original.onError(error) : reject(asHttpError(error))),
    };
    send(forwarding)?.catch(reject);
  });
}
