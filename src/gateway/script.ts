import type { Allowed } from '../access/decision.js';
import type { ScriptResource } from '../apache/resources.js';
import type { Forwarding } from '../backend/proxy/forwarding.js';
import { forward } from '../backend/proxy/proxy.js';
import type { Balancer } from '../backend/proxy/upstreams.js';
import { redirectOf } from '../backend/script/location.js';
import { runnerFor } from '../backend/script/runners.js';
import type { RemoteUser, Variables } from '../backend/transports/transport.js';
import type { Exchange } from '../http/exchange.js';
import { headerValues, withoutHeaders } from '../http/raw-headers.js';
import { parseSameOriginUrl } from '../http/return-url.js';
import { isOwnPath, type Target } from '../http/target.js';
import { REPLAYABLE_HEADERS } from '../identity/headers.js';
import type { Log } from '../telemetry/log.js';
import { forwardingOf } from './forwarding.js';
import type { Site } from './site.js';
import type { Visitor } from './visitor.js';

/** A GET that casgate makes in the client's place: for a script's `Location`, or for an `ErrorDocument`. */
export interface InternalRedirect {
  readonly target: Target;
  /** The request that led here. */
  readonly from: { readonly target: Target; readonly remoteUser?: RemoteUser };
  /** For an `ErrorDocument`. */
  readonly errorStatus?: number;
}

/** RFC 3875, section 6.2.2: the script asks for another path of the site to be served in its place. */
export interface LocalRedirect extends InternalRedirect {
  readonly cookies: readonly string[];
}

/** An allowed request, as the proxy takes it for a script. */
export function scriptForwarding(
  exchange: Exchange,
  site: Site,
  visitor: Visitor,
  allowed: Allowed,
  script: ScriptResource,
  redirect?: InternalRedirect,
): Forwarding {
  const { file, pathVariables, isInHome } = script;
  // `CGIPassAuth` also passes a password that casgate has checked, but a home's owner could use that elsewhere.
  const passesPassword = allowed.usedBasic && !isInHome && allowed.requestDirectives?.passesAuthorization;
  const usual = forwardingOf(exchange, site, visitor, passesPassword ? { ...allowed, usedBasic: false } : allowed);
  // An account of the first script's password file may have any name, so it is not passed on.
  const earlierUser = redirect?.from.remoteUser?.authType === 'Basic' ? undefined : redirect?.from.remoteUser;
  return {
    ...usual,
    identity: isInHome ? withoutHeaders(usual.identity, REPLAYABLE_HEADERS) : usual.identity,
    remoteUser: usual.remoteUser ?? (earlierUser && { ...earlierUser, isRedirected: true }),
    timeout: script.timeout,
    target: redirect?.target,
    isRedirected: redirect !== undefined,
    script: {
      variables: [['SCRIPT_FILENAME', file], ...pathVariables, ...redirectVariables(exchange, redirect)],
      isPhp: script.handler === 'php',
      defaultStatus: redirect?.errorStatus,
      onStderr: stderrLogger(site.services.log, exchange.id, file),
    },
  };
}

function redirectVariables({ method }: Exchange, redirect: InternalRedirect | undefined): Variables {
  if (!redirect) return [];
  const { path, search } = redirect.from.target;
  return [
    ['REDIRECT_STATUS', String(redirect.errorStatus ?? 200)],
    ['REDIRECT_URL', path],
    ['REDIRECT_REQUEST_METHOD', method],
    ...(search ? [['REDIRECT_QUERY_STRING', search.slice(1)] as const] : []),
  ];
}

const stderrLogger = (log: Log, request: string, script: string) => (text: string) =>
  log.warn({ request, script, text }, 'a script wrote to its standard error');

export const runnerOf = ({ services }: Site, { mount }: Allowed, { runner }: ScriptResource): Balancer =>
  runnerFor(runner, mount.settings, services.clock);

/** Resolves once the response has begun, or with the script's local redirect. */
export function runScript(
  forwarding: Forwarding,
  script: ScriptResource,
  runner: Balancer,
): Promise<LocalRedirect | undefined> {
  const { exchange, remoteUser } = forwarding;
  return new Promise((resolve, reject) => {
    if (exchange.response.isClientGone) return resolve(undefined);
    exchange.response.onClose(() => resolve(undefined));
    const interceptHead: Forwarding['interceptHead'] = (head) => {
      const location = redirectOf(head, script);
      const target = location?.startsWith('/') ? parseSameOriginUrl(location, exchange.origin) : undefined;
      // Only a client can ask for casgate's own pages.
      if (target && !isOwnPath(target.path)) {
        const from = { target: forwarding.target ?? exchange.target, remoteUser };
        return () => resolve({ target, from, cookies: headerValues(head.headers, 'set-cookie') });
      }
      resolve(undefined);
      return location === undefined ? (forwarding.interceptHead?.(head) ?? head) : { ...head, status: 302 };
    };
    forward({ ...forwarding, interceptHead }, runner)?.catch(reject);
  });
}
