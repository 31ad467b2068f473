// A scripted browser for loopback servers: cookies, redirects and login forms, nothing else.
import http from 'node:http';
import https from 'node:https';
import { http2PortFor, sendOverHttp2 } from './over-http2.js';

const ENTITIES = { amp: '&', lt: '<', gt: '>', quot: '"' };

const unescapeHtml = (text) =>
  text.replace(/&(?:(amp|lt|gt|quot)|#(x[\da-f]+|\d+));/gi, (_, name, code) =>
    name ? ENTITIES[name] : String.fromCodePoint(Number(`0${code}`)),
  );

const attribute = (tag, name) => unescapeHtml(tag.match(new RegExp(`\\s${name}="([^"]*)"`))?.[1] ?? '');

const withoutFragment = (url, base) => new URL(url, base).href.replace(/#.*/, '');

/**
 * One request, whose path is sent exactly as written. Every name under .localhost is 127.0.0.1.
 * `from` is the local address; `ca`, `cert` and `key` are PEM text.
 */
export function send(url, { method = 'GET', headers = {}, body, from, ca, cert, key } = {}) {
  const [, scheme, host, port, path] = url.match(/^(https?):\/\/([^/:?]+)(?::(\d+))?(.*)$/);
  if (!/^(([\w.-]+\.)?localhost|127\.0\.0\.\d+)$/.test(host)) throw new Error(`not a loopback address: ${url}`);
  const twin = http2PortFor(port, headers);
  if (twin) return sendOverHttp2(twin, { url, authority: `${host}:${port}`, path, method, headers, body, from });
  const lookup = (_name, _options, found) => found(null, '127.0.0.1', 4);
  const connection = { host, port, family: 4, lookup, localAddress: from, agent: false, ca, cert, key };
  const options = { ...connection, path: path || '/', method, headers, maxHeaderSize: 1 << 20 };
  return new Promise((resolve, reject) => {
    const request = (scheme === 'https' ? https : http).request(options, (response) => {
      response.toArray().then((chunks) => {
        const bytes = Buffer.concat(chunks);
        resolve({ url, status: response.statusCode, headers: response.headers, bytes, text: bytes.toString() });
      }, reject);
    });
    request.setTimeout(60_000, () => request.destroy(new Error(`no response from ${url}`)));
    request.on('error', reject).end(body);
  });
}

/** Whether anything at the URL responds with a status below 500. */
export const responds = (url, options) =>
  send(url, options).then(
    ({ status }) => status < 500,
    () => false,
  );

export const isLoginForm = (page) => /<input[^>]*name="password"/.test(page.text);

export class Browser {
  #jar = new Map();
  #defaults;

  /** Takes options of `send`, such as `ca` and `from`, for every request. */
  constructor(defaults = {}) {
    this.#defaults = defaults;
  }

  cookiesFor(url) {
    const { hostname, pathname } = new URL(url);
    return [...this.#jar.values()]
      .filter((cookie) => cookie.host === hostname && pathname.startsWith(cookie.path))
      .sort((a, b) => b.path.length - a.path.length)
      .map((cookie) => cookie.pair)
      .join('; ');
  }

  /** One request with this browser's cookies. */
  async request(url, options = {}) {
    const cookie = this.cookiesFor(url);
    const headers = { accept: 'text/html,*/*;q=0.8', ...(cookie && { cookie }), ...options.headers };
    const response = await send(url, { ...this.#defaults, ...options, headers });
    for (const line of response.headers['set-cookie'] ?? []) this.#store(new URL(url).hostname, line);
    return response;
  }

  /** Follows redirects to the last page. */
  async visit(url, options) {
    let response = await this.request(url, options);
    for (let hops = 0; response.headers.location && response.status >= 300 && response.status < 400; hops++) {
      if (hops === 20) throw new Error(`redirect loop at ${response.url}`);
      response = await this.request(withoutFragment(response.headers.location, response.url));
    }
    return response;
  }

  /** Posts the page's first form with its hidden fields and the given ones. */
  submit(page, fields = {}) {
    const form = page.text.match(/<form[^>]*>/i)[0];
    const hidden = (page.text.match(/<(input|button)[^>]*>/gi) ?? [])
      .filter((tag) => attribute(tag, 'type') === 'hidden')
      .map((tag) => [attribute(tag, 'name'), attribute(tag, 'value')])
      .filter(([name]) => !Object.hasOwn(fields, name));
    const body = new URLSearchParams([...hidden, ...Object.entries(fields)]).toString();
    const { origin } = new URL(page.url);
    const headers = { 'content-type': 'application/x-www-form-urlencoded', referer: page.url, origin };
    return this.visit(withoutFragment(attribute(form, 'action'), page.url), { method: 'POST', headers, body });
  }

  /** Visits the URL and, if a login form appears, signs in. Every test user's password is their name. */
  async signIn(url, user, options) {
    const page = await this.visit(url, options);
    return isLoginForm(page) ? this.submit(page, { username: user, user, password: user }) : page;
  }

  #store(host, line) {
    const pair = line.split(';')[0];
    const path = line.match(/;\s*path=([^;]*)/i)?.[1] ?? '/';
    const key = `${host} ${path} ${pair.split('=')[0]}`;
    const expires = Date.parse(line.match(/;\s*expires=([^;]*)/i)?.[1]);
    if (/;\s*max-age=(0|-)/i.test(line) || expires < Date.now()) this.#jar.delete(key);
    else this.#jar.set(key, { host, path, pair });
  }
}
