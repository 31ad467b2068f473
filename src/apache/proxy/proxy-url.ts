import { readUpstreamAddress, type UpstreamAddress } from '../../config/schema/upstream-address.js';
import { describeError } from '../../text/describe-error.js';
import { fail } from '../errors.js';

/** The server, with its socket and scheme, and the rest. */
export function splitProxyUrl(url: string): [server: string, path: string] {
  const [, server = fail(`${url} is not a whole URL.`), path = ''] =
    /^((?:unix:[^|]*\|)?[a-z\d]+:\/\/[^/]*)(.*)$/is.exec(url) ?? [];
  return [server, path];
}

/** `<Proxy>` sections and workers go by the URL that follows a socket's path. */
export const withoutSocket = (url: string): string => url.replace(/^unix:[^|]*\|/i, '');

export const hasScheme = (url: string, schemes: readonly string[]): boolean =>
  schemes.includes(withoutSocket(url).split(':', 1)[0]?.toLowerCase() ?? '');

/** In lower case. Absent for the URL of anything else. */
export const balancerNameOf = (url: string): string | undefined =>
  /^balancer:\/\/([^/]*)/i.exec(url)?.[1]?.toLowerCase();

export function readAddress(url: string): UpstreamAddress {
  try {
    return readUpstreamAddress(url.replace(/(^|\|)ws(s?):/i, '$1http$2:'), (socket) =>
      socket.startsWith('/') ? socket : fail('must name its socket by the whole path.'),
    );
  } catch (error) {
    return fail(`The URL ${describeError(error)}`);
  }
}
