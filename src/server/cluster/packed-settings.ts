import ipaddr from 'ipaddr.js';
import type { Settings } from '../../config/settings.js';

// Workers get checked settings and never read the file, which may be broken by the time one is replaced.
// A structured clone carries everything in them but these classes. Each travels as a Map of one entry.

type Convert = (value: object) => unknown;

export const packSettings = (settings: Settings): unknown =>
  copy(settings, (value) => {
    if (value instanceof URL) return new Map([['url', value.href]]);
    if (value instanceof ipaddr.IPv4 || value instanceof ipaddr.IPv6) return new Map([['address', value.toString()]]);
    if (value instanceof RegExp) return value;
    throw new TypeError(`settings that hold a ${value.constructor.name} cannot be sent to a worker`);
  });

export const unpackSettings = (packed: unknown): Settings =>
  copy(packed, (value) => {
    if (!(value instanceof Map)) return value;
    const [kind, text] = [...(value as Map<string, string>)][0]!;
    return kind === 'url' ? new URL(text) : ipaddr.parse(text);
  }) as Settings;

function copy(value: unknown, convert: Convert): unknown {
  if (Object(value) !== value) return value;
  if (Array.isArray(value)) return value.map((item) => copy(item, convert));
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype !== Object.prototype && prototype !== null) return convert(value as object);
  return Object.fromEntries(Object.entries(value as object).map(([key, item]) => [key, copy(item, convert)]));
}
