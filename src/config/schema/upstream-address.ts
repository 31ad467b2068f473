import * as v from './values.js';

/** Where an app or a script runner listens. The scheme of `origin` names the protocol. */
export interface UpstreamAddress {
  /** Such as `https://app.internal` or `ajp://127.0.0.1:8009`. Schemes other than HTTP's always have their port. */
  readonly origin: string;
  /** With no slash at the end. */
  readonly basePath: string;
  /** A Unix socket to connect to, in place of the origin's host. */
  readonly socketPath?: string;
}

const DEFAULT_PORTS = new Map([
  ['ajp:', 8009],
  ['uwsgi:', 3031],
  ['fcgi:', 8000],
]);

/** Reads a URL, `unix:PATH`, or Apache's `unix:PATH|URL`. `locate` makes a socket's path absolute. */
export function readUpstreamAddress(text: string, locate: (path: string) => string): UpstreamAddress {
  const [, socket, rest = 'http://localhost'] = /^unix:(?:\/\/)?([^|]+)(?:\|(.+))?$/i.exec(text) ?? [];
  if (socket) return { ...readUrl(rest.replace(/^(\w+:\/\/)(?=\/|$)/, '$1localhost')), socketPath: locate(socket) };
  return readUrl(text);
}

function readUrl(text: string): UpstreamAddress {
  const port = DEFAULT_PORTS.get(text.slice(0, text.indexOf(':') + 1).toLowerCase());
  if (!port && !/^https?:/i.test(text)) v.fail('must start with http://, https://, ajp://, uwsgi:// or unix:.');
  if (port && (!URL.canParse(text) || !/^\w+:\/\/[^/@\s]+(\/\S*)?$/.test(text)))
    v.fail('must name a host and a port, as ajp://127.0.0.1:8009 does.');
  const url = port ? new URL(text) : v.readWebUrl(text);
  if (url.search || url.hash) v.fail('must not hold a query or a fragment.');
  const origin = port ? `${url.protocol}//${url.hostname}:${url.port || port}` : url.origin;
  return { origin, basePath: url.pathname.replace(/\/+$/, '') };
}

export const isFastCgi = ({ origin }: UpstreamAddress): boolean => origin.startsWith('fcgi:');

/** Reads the `unix:PATH` or `HOST:PORT` of a FastCGI server. */
export function readRunnerAddress(text: string, locate: (path: string) => string): UpstreamAddress {
  if (/^unix:[^|]+$/.test(text)) return readUpstreamAddress(`${text}|fcgi://localhost`, locate);
  const url = `fcgi://${text.replace(/^fcgi:\/\//, '')}`;
  return /^fcgi:\/\/[^/{}]+:[1-9]\d*$/.test(url) && URL.canParse(url)
    ? readUrl(url)
    : v.fail(`must be unix:PATH or HOST:PORT, not "${text}".`);
}
