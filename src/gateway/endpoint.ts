import type { Exchange } from '../http/exchange.js';
import type { Site } from './site.js';
import type { Visitor } from './visitor.js';

export interface Route {
  /** A `ticket` or a logout message here is the route's own business, not a return from the login server. */
  readonly readsOwnQuery?: boolean;
  readonly answer: (exchange: Exchange, site: Site, visitor: Visitor) => void | Promise<void>;
}
