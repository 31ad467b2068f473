import type { Exchange } from '../http/exchange.js';
import type { Site } from './site.js';
import type { Visitor } from './visitor.js';

export interface Endpoint {
  /** A `ticket` or a logout message here is the route's own business, not a return from the login server. */
  readonly readsOwnQuery?: boolean;
  readonly handle: (exchange: Exchange, site: Site, visitor: Visitor) => void | Promise<void>;
}
