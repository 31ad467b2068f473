import type { StickySession } from '../../apache/resources.js';
import { cookieValues } from '../../http/cookies.js';
import type { Exchange } from '../../http/exchange.js';

/** The balancer's member that holds a client's session. */
export interface Route {
  readonly name: string;
  /** `nofailover`: no other member will do. */
  readonly isRequired: boolean;
}

function parameterOf(url: string, { parameter, endsAtSemicolon }: StickySession): string | undefined {
  const at = url.indexOf(`${parameter}=`);
  return at < 0 ? undefined : url.slice(at + parameter.length + 1).split(endsAtSemicolon ? /[?&;]/ : /[?&]/)[0];
}

/** Reads the route from a session's ID, such as `node1` from `JSESSIONID=4F2A.node1`. The URL goes before the cookie. */
export function requestedRoute({ target, request }: Exchange, sticky: StickySession): Route | undefined {
  const id =
    parameterOf(target.rawPath + target.search, sticky) || cookieValues(request.headers.cookie, sticky.cookie)[0];
  const at = id?.indexOf(sticky.separator) ?? -1;
  const name = at < 0 ? undefined : id?.slice(at + sticky.separator.length).replace(/"$/, '');
  return name ? { name, isRequired: !sticky.failsOver } : undefined;
}
