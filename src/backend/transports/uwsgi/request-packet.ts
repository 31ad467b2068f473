import { cgiVariables } from '../cgi/variables.js';
import type { UpstreamRequest } from '../transport.js';

const MAX_PACKET = 0xffff;

const encodeLength = (length: number): string => String.fromCharCode(length & 0xff, length >> 8);

const decodedPath = (target: string): string =>
  target.replace(/\?.*/s, '').replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));

/** As mod_proxy_uwsgi: `PATH_INFO` is the app's whole path, and `SCRIPT_NAME` what the client's path has before it. */
function pathsOf({ target, context }: UpstreamRequest): string[] {
  // WSGI apps count on it, and mod_wsgi sets it.
  if (context?.script) return context.script.variables.some(([name]) => name === 'PATH_INFO') ? [] : ['PATH_INFO', ''];
  // `ProxyPass /a uwsgi://host/` sends /a/b as //b, and mod_proxy_uwsgi drops one slash.
  const pathInfo = decodedPath(target).replace(/^\/\//, '/');
  const path = decodedPath(context?.requestUri ?? '');
  const isRoot = pathInfo === '/' && path !== '/';
  return ['PATH_INFO', pathInfo, 'SCRIPT_NAME', isRoot ? path : path.slice(0, -pathInfo.length)];
}

/** The uwsgi packet that comes before the body, one byte in each character. Throws if the request does not fit. */
export function requestPacket(request: UpstreamRequest): string {
  const block = cgiVariables(request, pathsOf(request))
    .map((text) => encodeLength(text.length) + text)
    .join('');
  if (block.length > MAX_PACKET) throw new Error(`the request's variables are over uwsgi's ${MAX_PACKET} bytes`);
  return `\0${encodeLength(block.length)}\0${block}`;
}
