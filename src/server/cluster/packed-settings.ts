import ipaddr from 'ipaddr.js';
import type { Settings } from '../../config/settings.js';

// Workers get checked settings and never read the file, which may be broken by the time one is replaced.
// A structured clone carries everything in them but these classes. Each is packed as a Map of one entry.

type Convert = (value: object) => unknown;

export const packSettings = (settings: Settings): unknown =>
  copy(settings, (value) => {
    if (value instanceof URL) return new Map([['url', value.href]]);
    if (value instanceof ipaddr.IPv4 || value instanceof ipaddr.IPv6) return new Map([['address', value.toString()]]);
    if (value instanceof RegExp) return value;
    throw new TypeError(`settings that hold a ${value.constructor.name} cannot be sent to a worker`);
  });

export const unpackSettings = (packed: unknown): Settings =>
  // eslint-disable-next-line @typescript-eslint/consistent-type-assertions -- the primary checked them before packing
  copy(packed, unpackValue) as Settings;

function unpackValue(value: object): unknown {
  if (!(value instanceof Map)) return value;
  return value.has('url') ? new URL(String(value.get('url'))) : ipaddr.parse(String(value.get('address')));
}

function copy(value: unknown, convert: Convert): unknown {
  if (value === null || (typeof value !== 'object' && typeof value !== 'function')) return value;
  if (Array.isArray(value)) return value.map((item) => copy(item, convert));
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype !== Object.prototype && prototype !== null) return convert(value);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copy(item, convert)]));
}
