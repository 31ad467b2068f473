import type { ProxyResource, RequestDirectives, ResponseDirectives } from '../../apache/resources.js';
import type { Exchange } from '../../http/exchange.js';
import type { RawHeaders } from '../../http/raw-headers.js';
import type { CacheScope } from '../../http/response/cache-control.js';
import type { ResponseHead } from '../../http/response/writer.js';
import type { Target } from '../../http/target.js';
import type { ReverseMapping } from '../response-headers.js';
import type { RemoteUser, ScriptContext, UpstreamRequest } from '../transports/transport.js';
import type { PinOwner } from './pinning.js';
import type { Route } from './sticky-session.js';

/** It lasts as long as the response, so nothing in it may refer to the site, which a reload must be able to free. */
export interface Forwarding extends PinOwner {
  readonly exchange: Exchange;
  /** The client's, scrubbed, and those that say where the request comes from. */
  readonly headers: RawHeaders;
  readonly identity: RawHeaders;
  readonly remoteUser?: RemoteUser;
  /** In place of the client's, for an `ErrorDocument`. */
  readonly target?: Target;
  /** From `ProxyPassReverse`, in place of the mapping that a mount's prefix implies. */
  readonly reverseMapping?: ReverseMapping;
  /** In place of `upstream_options.timeout`. */
  readonly timeout?: number;
  /** A body of unknown length is spooled first, whatever the transport needs. */
  readonly needsBodyLength?: boolean;
  readonly route?: Route;
  readonly routedDirectives?: ProxyResource['routedDirectives'];
  /** Escaped. It follows the upstream's `basePath`, in place of the client's path. */
  readonly upstreamPath?: string;
  /** After an internal redirect, such as to an `ErrorDocument`: a GET with no body, whatever the client sent. */
  readonly isRedirected?: boolean;
  /** In place of the client's stream, once that has been spooled. */
  readonly body?: UpstreamRequest['body'];
  readonly requestDirectives?: RequestDirectives;
  readonly responseDirectives?: ResponseDirectives;
  /** A script knows the site's own URLs, so its redirects and cookies are not mapped. */
  readonly script?: ScriptContext;
  readonly cacheScope: CacheScope;
  /** Sees the head first, and may change it. With a function the body is discarded, and then that function responds. */
  readonly interceptHead?: (head: ResponseHead) => ResponseHead | (() => void);
  /** Called for an event stream or a tunnel, with a way to close it. Returns what to call once it is over. */
  readonly onEndless: (close: () => void) => (() => void) | undefined;
  readonly onResponse?: () => void;
  readonly onError: (error: unknown) => void;
}
