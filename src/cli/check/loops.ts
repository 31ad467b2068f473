import type { UpstreamAddress } from '../../config/schema/upstream-address.js';
import type { Settings } from '../../config/settings.js';
import type { CheckFinding } from './report.js';

const WILDCARD_HOSTS = [undefined, '0.0.0.0', '::'];
const LOOPBACK_HOSTS = ['localhost', '127.0.0.1', '::1'];

/** Upstreams that are casgate itself. With the Host header preserved, a request loops until connections run out. */
export function findLoops({ listen, sites }: Settings): CheckFinding[] {
  const isOwn = ({ origin, socketPath }: UpstreamAddress): boolean => {
    const url = new URL(origin);
    const host = url.hostname.replace(/^\[|\]$/g, '');
    const port = Number(url.port || (url.protocol === 'https:' ? 443 : 80));
    const reaches = (own: string | undefined): boolean =>
      own === host || (LOOPBACK_HOSTS.includes(host) && [...WILDCARD_HOSTS, ...LOOPBACK_HOSTS].includes(own));
    return !socketPath && listen.some(({ address }) => address.port === port && reaches(address.host));
  };
  return sites
    .flatMap((site) => site.mounts)
    .filter((mount) => mount.upstream_options.preserve_host)
    .flatMap(({ upstream = [], place: { file, line } }) =>
      upstream.filter(isOwn).map(({ origin }) => {
        const message = `The upstream ${origin} is where casgate itself listens. Give one of them another port.`;
        return { severity: 'error', file, line, message };
      }),
    );
}
