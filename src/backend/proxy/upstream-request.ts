import type { Exchange } from '../../http/exchange.js';
import { originParts } from '../../http/origin.js';
import type { RawHeaders } from '../../http/raw-headers.js';
import type { UpstreamRequest } from '../transports/transport.js';
import type { Upstream } from './upstreams.js';

/** Told when the next part of a streamed body is awaited from the client, and when that wait is over. */
export interface UploadObserver {
  onUploadWait(isWaiting: boolean): void;
}

/** The client's request as one upstream gets it. */
export function upstreamRequest(
  exchange: Exchange,
  forwardedHeaders: RawHeaders,
  { mapping, options }: Upstream,
  observer: UploadObserver,
): UpstreamRequest {
  const { request, method, target, body, upgrade } = exchange;
  const headers = [
    'Host',
    originParts(options.preserve_host ? exchange.origin : mapping.url).host,
    ...forwardedHeaders,
  ];
  if (mapping.hiddenPrefix) headers.push('X-Forwarded-Prefix', mapping.hiddenPrefix);
  const isStreamed = !body?.whole && exchange.hasBody;
  const length = request.headers['content-length'];
  if (isStreamed && length !== undefined) headers.push('Content-Length', length);
  return {
    method,
    target: mapping.toUpstreamPath(target.rawPath) + target.search,
    headers,
    body: isStreamed ? streamBody(exchange, observer) : body?.bytes,
    upgrade: upgrade && request.headers.upgrade,
  };
}

async function* streamBody(exchange: Exchange, observer: UploadObserver): AsyncGenerator<Buffer> {
  exchange.sendContinue();
  try {
    if (exchange.body?.bytes.length) yield exchange.body.bytes;
    const rest: AsyncIterable<Buffer> = exchange.request.iterator({ destroyOnReturn: false });
    observer.onUploadWait(true);
    for await (const chunk of rest) {
      observer.onUploadWait(false);
      yield chunk;
      observer.onUploadWait(true);
    }
  } finally {
    observer.onUploadWait(false);
    // The app may respond early, and a client may not read that response until it has sent everything.
    exchange.request.resume();
  }
}
