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

/** A "no" in the protocol's own terms. */
export class Refusal extends Error {
  constructor(
    readonly code: FailureCode,
    message: string,
  ) {
    super(message);
  }
}

/** The content of a success, shaped as in the JSON reply. */
export interface Fields {
  readonly [name: string]: string | readonly string[] | Fields | undefined;
}

const element = (name: string, content: Content): Html => html`<cas:${name}>${content}</cas:${name}>\n`;

const isList = (value: Fields[string]): value is readonly string[] => Array.isArray(value);

/** A list is an element for each value. */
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

/** Answers with the fields as a success, or with the `Refusal` as a failure, in XML or JSON. */
export const replying =
  (kind: 'authentication' | 'proxy', decide: (exchange: Exchange) => Fields | Promise<Fields>): Handler =>
  async (exchange) => {
    const format = exchange.parameter('format')?.toUpperCase() ?? 'XML';
    const send = (outcome: string, json: object, xml: Content): void =>
      format === 'JSON'
        ? sendJson(exchange.response, 200, { serviceResponse: { [kind + outcome]: json } })
        : sendXml(exchange, xml);
    try {
      if (format !== 'XML' && format !== 'JSON') throw new Refusal('INVALID_REQUEST', 'The format is XML or JSON.');
      const fields = await decide(exchange);
      const proxies = isList(fields.proxies) ? { proxy: fields.proxies } : undefined;
      send('Success', fields, toElements({ [`${kind}Success`]: { ...fields, proxies } }));
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const { code, message } = error;
      exchange.realm.log.info({ code, reason: message }, `${kind} refused`);
      send(
        'Failure',
        { code, description: message },
        html`<cas:${kind}Failure code="${code}">${message}</cas:${kind}Failure>\n`,
      );
    }
  };
