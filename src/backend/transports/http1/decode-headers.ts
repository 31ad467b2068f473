import type { Dispatcher } from 'undici';

/** undici gives each name and value as a view of what it read. Decoding that once is far cheaper than one by one. */
export function decodeHeaders(raw: Dispatcher.DispatchController['rawHeaders']): string[] {
  if (!Array.isArray(raw)) throw new TypeError('undici gave no list of raw headers');
  const [first, last] = [raw[0], raw.at(-1)];
  if (typeof first !== 'object' || typeof last !== 'object') return raw.map(asLatin1);
  const { buffer, byteOffset: start } = first;
  const end = last.byteOffset + last.length;
  const whole = last.buffer === buffer && end > start ? Buffer.from(buffer, start, end - start).toString('latin1') : '';
  return raw.map((bytes) => {
    if (typeof bytes === 'string' || bytes.buffer !== buffer) return asLatin1(bytes);
    const at = bytes.byteOffset - start;
    return at >= 0 && at + bytes.length <= whole.length ? whole.slice(at, at + bytes.length) : asLatin1(bytes);
  });
}

const asLatin1 = (bytes: Buffer | string): string => (typeof bytes === 'string' ? bytes : bytes.toString('latin1'));
