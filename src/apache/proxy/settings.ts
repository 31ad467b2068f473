// The mod_proxy directives that say how a request is forwarded, and not where to.
import { serverOnly, setting, type Directives } from '../directive-scope.js';
import { fail } from '../errors.js';
import { Setting } from '../section.js';
import { keyword, oneWord, onOrOff, takeWords } from '../syntax/words.js';
import { readTimeout } from './parameters.js';

export const PRESERVE_HOST = new Setting<boolean>();
export const ADD_HEADERS = new Setting<boolean>();
export const PROXY_TIMEOUT = new Setting<number>();
export const PACKET_SIZE = new Setting<number>();
export const VIA = new Setting<'off' | 'on' | 'full' | 'block'>();
export const ERROR_OVERRIDE = new Setting<((status: number) => boolean) | undefined>();

/** These tune Apache itself, or matter only to a forward proxy or to a parameter that is refused. */
const IGNORED = `ProxyBadHeader ProxyReceiveBufferSize ProxyStatus Proxy100Continue ProxyPassInterpolateEnv ProxyDomain
  NoProxy BalancerGrowth BalancerPersist ProxyHCExpr ProxyHCTemplate ProxyHCTPsize ProxyWebsocketFallbackToProxyHttp
  ProxyWebsocketIdleTimeout ProxyWebsocketAsync ProxyWebsocketAsyncDelay`.split(/\s+/);

const isError = (status: number): boolean => status >= 400 && status < 600;

function readErrorOverride(args: string): ((status: number) => boolean) | undefined {
  const [flag, ...codes] = takeWords(args, 1, Infinity);
  const statuses = codes.map((code) =>
    isError(Number(code)) ? Number(code) : fail(`${code} is not from 400 to 599.`),
  );
  if (!onOrOff(flag)) return undefined;
  return statuses.length === 0 ? isError : (status) => statuses.includes(status);
}

/** Apache rounds it up to a whole KiB. */
function readPacketSize(args: string): number {
  const bytes = /^\d+$/.test(oneWord(args))
    ? Number(oneWord(args))
    : fail('ProxyIOBufferSize takes a number of bytes.');
  return Math.min(Math.max(Math.ceil(bytes / 1024), 8), 64) * 1024;
}

const mustInherit = (args: string): void => void (onOrOff(args) || fail('Only On is supported.'));

export const proxySettingDirectives: Directives = {
  ...Object.fromEntries(IGNORED.map((name) => [name, (args: string) => void takeWords(args, 1, Infinity)])),
  ProxyPreserveHost: setting(PRESERVE_HOST, onOrOff),
  ProxyAddHeaders: setting(ADD_HEADERS, onOrOff),
  ProxyErrorOverride: setting(ERROR_OVERRIDE, readErrorOverride),
  ...serverOnly({
    ProxyTimeout: setting(PROXY_TIMEOUT, (args) => readTimeout(oneWord(args))),
    ProxyIOBufferSize: setting(PACKET_SIZE, readPacketSize),
    ProxyVia: setting(VIA, (args) => keyword(oneWord(args), ['off', 'on', 'full', 'block'])),
    ProxyPassInherit: mustInherit,
    BalancerInherit: mustInherit,
    ProxyRequests(args, scope) {
      if (onOrOff(args))
        scope.warn("casgate is no forward proxy, and serves only its own sites' URLs. Remove the line.");
    },
  }),
};
