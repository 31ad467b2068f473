import type { Decision } from '../access/decision.js';
import type { Exchange } from '../http/exchange.js';
import type { Site } from './site.js';
import type { Visitor } from './visitor.js';

/** A request that has been through every phase but the last. */
export interface DecidedRequest {
  readonly exchange: Exchange;
  readonly site: Site;
  readonly visitor: Visitor;
  readonly decision: Decision;
  /** The request has brought its own ticket, or is back from a gateway login with no cookies. */
  readonly skipsGatewayLogin: boolean;
}

/** The pipeline's last phase, which acts on the decision. */
export type LastPhase = (decided: DecidedRequest) => void | Promise<void>;

/** A visitor's request that a front proxy asks about. It goes through the pipeline in place of the proxy's own. */
export interface AuthSubrequest {
  readonly exchange: Exchange;
  /** False where the visitor will not see the response, so that a ticket must be left unspent. */
  readonly mayLogIn: boolean;
  readonly lastPhase: LastPhase;
}

/** Responds by itself, in place of the rules and the back ends. */
export interface HandlerEndpoint {
  /** A `ticket` or a logout message here is for the endpoint, and not for the site's login provider. */
  readonly readsOwnQuery?: boolean;
  readonly handle: (exchange: Exchange, site: Site, visitor: Visitor) => void | Promise<void>;
  readonly readSubrequest?: never;
}

export interface ForwardAuthEndpoint {
  readonly readSubrequest: (exchange: Exchange, site: Site, visitor: Visitor) => AuthSubrequest;
  readonly readsOwnQuery?: never;
  readonly handle?: never;
}

/** One of casgate's own addresses. */
export type Endpoint = (HandlerEndpoint | ForwardAuthEndpoint) & {
  /** Its pages belong to signing in or out, so they may be shown in the frame of a site with `same_site: none`. */
  readonly mayBeFramed?: boolean;
};

/** The endpoints of one site. The pipeline is given this, and imports none of them. */
export interface EndpointTable {
  find(path: string): Endpoint | undefined;
  /** True if the request was a preflight, and has had its response. */
  applyCors?(exchange: Exchange): boolean;
}

export type OpenEndpoints = (site: Site) => Promise<EndpointTable>;
