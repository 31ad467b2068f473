import type { UpstreamAddress } from '../../config/schema/backend.js';
import type { Settings } from '../../config/settings.js';
import type { CheckFinding } from './report.js';

const ANY_HOST = [undefined, '0.0.0.0', '::'];
const OWN_HOST = ['localhost', '127.0.0.1', '::1'];

/** Upstreams that are casgate itself. With the site's own Host, a request would go round until connections run out. */
export function findLoops({ listen, sites }: Settings): CheckFinding[] {
  const isOwn = ({ origin, socketPath }: UpstreamAddress): boolean => {
    const url = new URL(origin);
    const host = url.hostname.replace(/^\[|\]$/g, '');
    const port = Number(url.port || (url.protocol === 'https:' ? 443 : 80));
    const reaches = (own: string | undefined): boolean =>
      own === host || (OWN_HOST.includes(host) && [...ANY_HOST, ...OWN_HOST].includes(own));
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
