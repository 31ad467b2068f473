import { html, type Content, type Html } from '../pages/html.js';
import { sendJson, sendText } from '../pages/layout.js';
import type { Exchange, Handler } from './exchange.js';

type FailureCode =
  | 'INVALID_REQUEST'
  | 'INVALID_TICKET'
  | 'INVALID_TICKET_SPEC'
  | 'INVALID_SERVICE'
  | 'INVALID_PROXY_CALLBACK'
  | 'UNAUTHORIZED_SERVICE'
  | 'UNAUTHORIZED_SERVICE_PROXY';

/** A failure with one of the CAS protocol's error codes. */
export class CasFailure extends Error {
  constructor(
    readonly code: FailureCode,
    message: string,
  ) {
    super(message);
  }
}

/** The content of a success, shaped as in the JSON response. */
export interface Fields {
  readonly [name: string]: string | readonly string[] | Fields | undefined;
}

const element = (name: string, content: Content): Html => html`<cas:${name}>${content}</cas:${name}>\n`;

const isList = (value: Fields[string]): value is readonly string[] => Array.isArray(value);

/** A list becomes one element for each value. */
const toElements = (fields: Fields): Content =>
  Object.entries(fields).map(([name, value]) => {
    if (isList(value)) return value.map((item) => element(name, item));
    return value !== undefined && element(name, typeof value === 'string' ? value : toElements(value));
  });

function sendXml({ realm, response }: Exchange, content: Content): void {
  // SFU's server leaves its prefix undeclared.
  const namespace = !realm.speaksSfu && html` xmlns:cas="http://www.yale.edu/tp/cas"`;
  const { text } = html`<cas:serviceResponse${namespace}>\n${content}</cas:serviceResponse>\n`;
  // A parser would turn a bare carriage return into a line feed.
  sendText(response, 200, 'application/xml', text.replaceAll('\r', '&#13;'));
}

/** Sends a `serviceResponse` in XML or JSON: a success with the fields from `handle`, or the `CasFailure` it throws. */
export const serviceResponseHandler =
  (kind: 'authentication' | 'proxy', handle: (exchange: Exchange) => Fields | Promise<Fields>): Handler =>
  async (exchange) => {
    const format = exchange.parameter('format')?.toUpperCase() ?? 'XML';
    const send = (outcome: string, json: object, xml: Content): void =>
      format === 'JSON'
        ? sendJson(exchange.response, 200, { serviceResponse: { [kind + outcome]: json } })
        : sendXml(exchange, xml);
    try {
      if (format !== 'XML' && format !== 'JSON') throw new CasFailure('INVALID_REQUEST', 'The format is XML or JSON.');
      const fields = await handle(exchange);
      const proxies = isList(fields.proxies) ? { proxy: fields.proxies } : undefined;
      send('Success', fields, toElements({ [`${kind}Success`]: { ...fields, proxies } }));
    } catch (error) {
      if (!(error instanceof CasFailure)) throw error;
      const { code, message } = error;
      exchange.realm.log.info({ code, reason: message }, `${kind} refused`);
      send(
        'Failure',
        { code, description: message },
        html`<cas:${kind}Failure code="${code}">${message}</cas:${kind}Failure>\n`,
      );
    }
  };
