import { readUpstreamAddress, type UpstreamAddress } from '../../config/schema/upstream-address.js';
import { describeError } from '../../text/describe-error.js';
import { fail } from '../errors.js';

/** A URL that `ProxyPass` or `BalancerMember` names, with its parameters. */
export interface Worker {
  readonly url: string;
  readonly isFastCgi: boolean;
  readonly secret?: string;
  readonly timeout?: number;
}

/** These tune Apache's own connection pool. */
const TUNING =
  /^(min|max|smax|ttl|acquire|retry|keepalive|connectiontimeout|disablereuse|enablereuse|flushpackets|flushwait|iobuffersize|receivebuffersize|ping|upgrade)$/;

export const readSeconds = (text: string): number =>
  /^[1-9]\d{0,5}$/.test(text) ? Number(text) * 1000 : fail(`"${text}" is not a number of seconds.`);

/** The server, with its socket and scheme, and the rest. */
export function splitProxyUrl(url: string): [server: string, path: string] {
  const [, server = fail(`${url} is not a whole URL.`), path = ''] =
    /^((?:unix:[^|]*\|)?[a-z\d]+:\/\/[^/]*)(.*)$/is.exec(url) ?? [];
  return [server, path];
}

export function readAddress(url: string): UpstreamAddress {
  try {
    return readUpstreamAddress(url.replace(/(^|\|)ws(s?):/i, '$1http$2:'), (socket) =>
      socket.startsWith('/') ? socket : fail('must name its socket by the whole path.'),
    );
  } catch (error) {
    return fail(`The URL ${describeError(error)}`);
  }
}

export function readWorker(url: string, parameters: readonly string[]): Worker {
  const [server] = splitProxyUrl(url);
  if (!/^balancer:/i.test(server)) readAddress(server.replace(/\$\d.*/, ''));
  let worker: Worker = { url, isFastCgi: /(^|\|)fcgi:/i.test(server) };
  for (const parameter of parameters) {
    const [, written = '', value = ''] = /^([^=]*)=?(.*)$/s.exec(parameter) ?? [];
    const name = written.toLowerCase();
    if (name === 'secret') worker = { ...worker, secret: value };
    else if (name === 'timeout') worker = { ...worker, timeout: readSeconds(value) };
    else if (!TUNING.test(name)) fail(`The parameter ${written} is not supported.`);
  }
  return worker;
}
