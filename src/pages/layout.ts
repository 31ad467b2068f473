// The HTML of casgate's own pages, and the functions that send a page, JSON, text or a redirect.
import { hash } from 'node:crypto';
import type { RawHeaders } from '../http/raw-headers.js';
import type { ResponseWriter } from '../http/response/writer.js';
import { html, type Content, type Html } from './html.js';
import { STYLE } from './style.js';

export interface Page {
  title: string;
  body: Content;
  /** For tables. */
  wide?: boolean;
  /** Rules that only this page needs. */
  style?: Html;
  /** The one script that may run on it. */
  script?: Html;
}

export type ResponseHeaders = Readonly<Record<string, string>>;

const asRaw = (headers: ResponseHeaders): RawHeaders => Object.entries(headers).flat();

const cspHash = ({ text }: Html): string => `'sha256-${hash('sha256', text, 'base64')}'`;
const SHARED_STYLE = cspHash(STYLE);

// No `form-action`: browsers apply it to the redirects that follow a form, and those lead to other hosts.
const policyFor = ({ style, script }: Page): string =>
  `default-src 'none'; style-src ${SHARED_STYLE}${style ? ` ${cspHash(style)}` : ''}; ` +
  `${script ? `script-src ${cspHash(script)}; ` : ''}base-uri 'none'; frame-ancestors 'none'`;

const renderPage = ({ title, body, wide, style, script }: Page): string =>
  html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width,initial-scale=1">
<meta name="robots" content="noindex">
<title>${title}</title>
<style>${STYLE}</style>${style && html`<style>${style}</style>`}
</head>
<body${wide && html` class="wide"`}>
<main>
<h1>${title}</h1>
${body}
</main>${script && html`<script>${script}</script>`}
</body>
</html>
`.text;

/** Sends a whole response of casgate's own, which nothing may cache or sniff as another type. */
export function sendText(
  response: ResponseWriter,
  status: number,
  type: string,
  text: string,
  headers: ResponseHeaders = {},
): void {
  const body = Buffer.from(text);
  response.writeHead(
    status,
    asRaw({
      'Content-Type': `${type}; charset=utf-8`,
      'Content-Length': String(body.length),
      'Cache-Control': 'no-store',
      'X-Content-Type-Options': 'nosniff',
      ...headers,
    }),
  );
  response.end(body);
}

export function sendPage(response: ResponseWriter, status: number, page: Page, headers?: ResponseHeaders): void {
  const protections = { 'Content-Security-Policy': policyFor(page), 'Referrer-Policy': 'same-origin' };
  sendText(response, status, 'text/html', renderPage(page), { ...protections, ...headers });
}

export function sendJson(response: ResponseWriter, status: number, value: unknown, headers?: ResponseHeaders): void {
  sendText(response, status, 'application/json', `${JSON.stringify(value)}\n`, headers);
}

export function sendRedirect(
  response: ResponseWriter,
  location: string,
  status = 302,
  headers?: ResponseHeaders,
): void {
  response.writeHead(
    status,
    asRaw({ Location: location, 'Cache-Control': 'no-store', 'Content-Length': '0', ...headers }),
  );
  response.end();
}
