// The reverse proxy: balancing, retries, timeouts and header rewriting, above any transport.
import { tooLarge } from '../../http/body.js';
import type { Forwarding } from './forwarding.js';
import { applyMaxForwards } from './max-forwards.js';
import { ProxiedRequest } from './proxied-request.js';
import { bufferShortBody, hasBodyOfUnknownLength } from './request-body.js';
import type { Balancer } from './upstreams.js';

/** Returns, or resolves, once the request is on its way. */
export function forward(forwarding: Forwarding, balancer: Balancer): Promise<void> | void {
  const { exchange } = forwarding;
  if (forwarding.isRedirected) return send(forwarding, balancer);
  const headers = applyMaxForwards(exchange, forwarding.headers);
  if (!headers) return;
  const next = headers === forwarding.headers ? forwarding : { ...forwarding, headers };
  if (!hasBodyOfUnknownLength(exchange)) return send(next, balancer);
  if (next.needsBodyLength || balancer.upstreams.some(({ transport }) => transport.needs.bodyLength))
    return spoolAndSend(next, balancer);
  return bufferShortBody(exchange).then(() => send(next, balancer));
}

async function spoolAndSend(forwarding: Forwarding, balancer: Balancer): Promise<void> {
  const { workerSpool } = await import('../script/spool.js');
  send(
    { ...forwarding, body: await workerSpool.read(forwarding.exchange, forwarding.requestDirectives?.maxBodyBytes) },
    balancer,
  );
}

function send(forwarding: Forwarding, balancer: Balancer): void {
  const { exchange, requestDirectives, isRedirected } = forwarding;
  const limit = requestDirectives?.maxBodyBytes;
  if (limit && !isRedirected && (exchange.body?.bytes.length ?? 0) > limit) throw tooLarge(limit);
  if (!exchange.response.isClientGone) new ProxiedRequest(forwarding, balancer).send();
}
