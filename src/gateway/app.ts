import type { Allowed } from '../access/decision.js';
import type { Forwarding } from '../backend/proxy/forwarding.js';
import { proxyPassForwarding } from '../backend/proxy/proxy-pass.js';
import { forward } from '../backend/proxy/proxy.js';
import { HttpError } from '../http/http-error.js';
import type { Site } from './site.js';

/** Forwards to the app that a `ProxyPass` names, or else to the mount's own `upstream`. */
export function forwardToApp(forwarding: Forwarding, site: Site, { resource, mount }: Allowed): Promise<void> | void {
  if (resource?.kind === 'proxy') {
    return forward(proxyPassForwarding(forwarding, resource), site.proxyPassBalancers.for(resource, mount.settings));
  }
  const balancer = site.balancers.get(mount);
  if (!balancer) throw new HttpError(404, 'There is nothing at this address.');
  return forward(forwarding, balancer);
}
