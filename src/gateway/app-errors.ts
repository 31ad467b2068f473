import type { Allowed } from '../access/decision.js';
import type { Forwarding } from '../backend/proxy/forwarding.js';
import { HttpError } from '../http/http-error.js';
import { headerValues } from '../http/raw-headers.js';
import type { Log } from '../telemetry/log.js';
import { sendErrorDocument } from './error-document.js';
import { asHttpError, logFailure, sendFailure } from './error-response.js';
import type { Site } from './site.js';
import type { Visitor } from './visitor.js';

/** Shows the site's documents where an app or a runner is down or too slow, and for `ProxyErrorOverride`. */
export function withErrorDocuments(forwarding: Forwarding, site: Site, visitor: Visitor, allowed: Allowed): Forwarding {
  const { errorDocuments, resource } = allowed;
  const overridesStatus = resource && 'overridesStatus' in resource ? resource.overridesStatus : undefined;
  if (!errorDocuments?.size && !overridesStatus) return forwarding;
  return withHooks(forwarding, new WeakRef(site), site.services.log, visitor, errorDocuments, overridesStatus);
}

/** The site is held weakly: a tunnel may outlive many reloads. */
function withHooks(
  forwarding: Forwarding,
  weakSite: WeakRef<Site>,
  log: Log,
  visitor: Visitor,
  documents: Allowed['errorDocuments'],
  overridesStatus: ((status: number) => boolean) | undefined,
): Forwarding {
  const { exchange } = forwarding;
  const { response } = exchange;

  async function respond(error: HttpError): Promise<void> {
    const { status } = error;
    // Where casgate says 502 for an app that is down, Apache says 503.
    const document = documents?.get(status) ?? (status === 502 ? documents?.get(503) : undefined);
    const site = response.headersSent ? undefined : weakSite.deref();
    if (document && site && (await sendErrorDocument(exchange, site, visitor, document, status))) return;
    sendFailure(exchange, error, log);
  }
  const respondLater = (error: HttpError): void => void respond(error).catch(forwarding.onError);

  return {
    ...forwarding,
    onError(error) {
      logFailure(exchange, error, log);
      respondLater(asHttpError(error));
    },
    ...(overridesStatus && {
      interceptHead(head) {
        if (!overridesStatus(head.status)) return head;
        return () => {
          const challenges = head.status === 401 ? headerValues(head.headers, 'www-authenticate') : [];
          for (const challenge of challenges) response.appendHeader('WWW-Authenticate', challenge);
          respondLater(new HttpError(head.status, 'The site could not handle this request.'));
        };
      },
    }),
  };
}
