import { isRecord } from '../../text/is-record.js';
import { decodeBytes, decodeWindows1252, sniffUtf16 } from '../../text/decode.js';
import { collect, readAttributes } from './attribute-layouts.js';
import { childrenNamed, MalformedMessageError, onlyChild, parseXml, trimPadding } from './xml.js';

export interface Success {
  readonly kind: 'success';
  /** Absent where the server sent none. */
  readonly user: string | undefined;
  readonly attributes: Map<string, string[]>;
  readonly grantingTicketIou?: string;
  /** The nearest proxy first. */
  readonly proxies: readonly string[];
}

export interface Rejection {
  readonly kind: 'rejection';
  readonly code: string;
  readonly description: string;
}

export type Reply = Success | Rejection;

export interface ProxySuccess {
  readonly kind: 'ticket';
  readonly ticket: string;
}

/** Decodes by the byte-order mark, else the declared encoding. Undeclared bytes that are not UTF-8 are Latin-1. */
export function decodeReply(bytes: Buffer, contentType: string): string {
  const declaration = /^\s*<\?xml[^>]*encoding=["']([\w-]+)/.exec(bytes.toString('latin1', 0, 500))?.[1];
  const label = /charset="?([\w-]+)/i.exec(contentType)?.[1] ?? declaration ?? 'utf-8';
  try {
    if (sniffUtf16(bytes) || bytes[0] === 0xef) return decodeBytes(bytes).trimStart();
    const decoder = new TextDecoder(label, { fatal: true });
    if (decoder.encoding.startsWith('utf-')) return decodeBytes(bytes, { latin1: true }).trimStart();
    if (decoder.encoding !== 'windows-1252') return decoder.decode(bytes).trimStart();
    // Servlet containers add this charset by default, whatever the XML declaration says.
    return (
      /^utf-?8$/i.test(declaration ?? '') ? decodeBytes(bytes, { latin1: true }) : decodeWindows1252(bytes)
    ).trimStart();
  } catch {
    throw new MalformedMessageError(`it is not valid ${label}`);
  }
}

/** Protocol 1.0. */
export function parsePlainReply(text: string): Reply {
  const [outcome, user] = text.split(/\r?\n/, 2).map(trimPadding);
  if (outcome === 'yes') return { kind: 'success', user, attributes: new Map(), proxies: [] };
  if (outcome === 'no') return { kind: 'rejection', code: 'INVALID_TICKET', description: '' };
  throw new MalformedMessageError('it starts with neither "yes" nor "no"');
}

/** Protocols 2.0 and 3.0. A server may ignore the format that was asked for, so the text decides. */
export const parseServiceReply = (text: string): Reply =>
  text.startsWith('{') ? parseJsonReply(text) : parseXmlReply(text);

function parseXmlReply(text: string): Reply {
  const root = parseXml(text);
  const [success, failure] = [onlyChild(root, 'authenticationSuccess'), onlyChild(root, 'authenticationFailure')];
  if (root.name !== 'serviceResponse' || Boolean(success) === Boolean(failure)) {
    throw new MalformedMessageError('it is not a serviceResponse with one outcome');
  }
  if (!success)
    return { kind: 'rejection', code: failure?.attributes.get('code') ?? '', description: failure?.text ?? '' };
  const user = onlyChild(success, 'user');
  if (user?.children.length) throw new MalformedMessageError('its user element holds markup');
  const chain = onlyChild(success, 'proxies');
  return {
    kind: 'success',
    user: user && trimPadding(user.text),
    attributes: readAttributes(success),
    grantingTicketIou: onlyChild(success, 'proxyGrantingTicket')?.text.trim(),
    proxies: childrenNamed(chain, 'proxy').map((proxy) => proxy.text.trim()),
  };
}

/** Numbers are quoted first, because `JSON.parse` would round a 20-digit id. */
function parseJsonKeepingNumbers(text: string): Record<string, unknown> {
  try {
    JSON.parse(text);
    const quoted = text.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|(-?\d[\d.eE+-]*)/g, (whole, number?: string) =>
      number ? `"${number}"` : whole,
    );
    const document: unknown = JSON.parse(quoted);
    if (isRecord(document) && isRecord(document.serviceResponse)) return document.serviceResponse;
  } catch {
    throw new MalformedMessageError('it is not valid JSON');
  }
  throw new MalformedMessageError('it is not a serviceResponse');
}

const scalars = (value: unknown): string[] =>
  [value].flat(2).flatMap((item) => (typeof item === 'string' || typeof item === 'boolean' ? [String(item)] : []));

function parseJsonReply(text: string): Reply {
  const { authenticationSuccess: success, authenticationFailure: failure } = parseJsonKeepingNumbers(text);
  if (isRecord(failure) && !success) {
    return { kind: 'rejection', code: scalars(failure.code).join(), description: scalars(failure.description).join() };
  }
  if (!isRecord(success) || failure) throw new MalformedMessageError('it is not a serviceResponse with one outcome');
  const proxies = scalars(success.proxies);
  if (proxies.length !== [success.proxies ?? []].flat().length)
    throw new MalformedMessageError('its proxies are not a list of URLs');
  const released = Object.entries(isRecord(success.attributes) ? success.attributes : {});
  return {
    kind: 'success',
    user: typeof success.user === 'string' ? trimPadding(success.user) : undefined,
    attributes: collect(released.flatMap(([name, values]) => scalars(values).map((value) => [name, value] as const))),
    grantingTicketIou: scalars(success.proxyGrantingTicket)[0],
    proxies,
  };
}

/** Parses the response of `/proxy`. */
export function parseProxyReply(text: string): ProxySuccess | Rejection {
  const root = parseXml(text);
  const failure = onlyChild(root, 'proxyFailure') ?? onlyChild(root, 'authenticationFailure');
  if (failure) return { kind: 'rejection', code: failure.attributes.get('code') ?? '', description: failure.text };
  const ticket = onlyChild(onlyChild(root, 'proxySuccess'), 'proxyTicket')?.text.trim();
  if (!ticket) throw new MalformedMessageError('it holds no proxy ticket');
  return { kind: 'ticket', ticket };
}
