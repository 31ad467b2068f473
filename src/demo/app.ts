import type { IncomingMessage, ServerResponse } from 'node:http';
import { Http1Writer } from '../http/response/http1-writer.js';
import { html, type Html } from '../pages/html.js';
import { sendText } from '../pages/layout.js';
import { samplePage } from './site.js';

type Header = readonly [name: string, value: string];

const FROM_GATEWAY = /^x-(remote-|forwarded-|request-id$|affiliation$)/i;

// Node reads a header as Latin-1, and casgate writes UTF-8.
const asText = (value: unknown): string => Buffer.from(String(value), 'latin1').toString();

const table = (headers: readonly Header[]): Html =>
  html`<table>
<tr><th scope="col">Header</th><th scope="col">Value</th></tr>
${headers.map(([name, value]) => html`<tr><td><code>${name}</code></td><td><code>${value}</code></td></tr>\n`)}</table>`;

/** An app with no login of its own, which shows the headers it gets. */
export function sampleApp({ method, url, headers, rawHeaders }: IncomingMessage, response: ServerResponse): void {
  const all = rawHeaders.flatMap((name, index): Header[] => (index % 2 ? [] : [[name, asText(rawHeaders[index + 1])]]));
  const body = html`<p>This app has no login of its own. It got <code>${method} ${url}</code> from casgate, and reads who you are from the headers.</p>
<h2>Added by casgate</h2>
${table(all.filter(([name]) => FROM_GATEWAY.test(name)))}
<h2>Passed on from your browser</h2>
${table(all.filter(([name]) => !FROM_GATEWAY.test(name)))}`;
  sendText(
    new Http1Writer(response),
    200,
    'text/html',
    samplePage('/app/', `Hello, ${asText(headers['x-remote-user'] ?? 'stranger')}`, body),
  );
}
