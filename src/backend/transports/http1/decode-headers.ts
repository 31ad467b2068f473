import type { IncomingHttpHeaders } from 'node:http';
import type { Dispatcher } from 'undici';

interface Name {
  readonly text: string;
  readonly lowerCase: string;
}

/** Names past these are decoded for each response. */
const [MAX_KEPT_NAMES, MAX_KEPT_LENGTH] = [64, 100];

/**
 * Gives an upstream's response headers with their case and order, which undici's parsed ones lack. Decoding is costly,
 * so it takes the values that undici has decoded, and the names of the last response where they are the same.
 */
export class HeaderDecoder {
  readonly #lastNames: Name[] = [];

  decode(raw: Dispatcher.DispatchController['rawHeaders'], parsed: IncomingHttpHeaders): string[] {
    if (!Array.isArray(raw)) throw new TypeError('undici gave no list of raw headers');
    const headers: string[] = [];
    for (let index = 0; 2 * index < raw.length; index++) {
      const name = this.#nameAt(index, raw[2 * index] ?? '');
      // It is a list if the name is repeated.
      const value = parsed[name.lowerCase];
      headers.push(name.text, typeof value === 'string' ? value : asLatin1(raw[2 * index + 1] ?? ''));
    }
    return headers;
  }

  #nameAt(index: number, bytes: Buffer | string): Name {
    const last = this.#lastNames[index];
    if (last && typeof bytes !== 'string' && isSame(bytes, last.text)) return last;
    const text = asLatin1(bytes);
    const name = { text, lowerCase: text.toLowerCase() };
    if (index < MAX_KEPT_NAMES && text.length <= MAX_KEPT_LENGTH) this.#lastNames[index] = name;
    return name;
  }
}

const asLatin1 = (bytes: Buffer | string): string => (typeof bytes === 'string' ? bytes : bytes.toString('latin1'));

function isSame(bytes: Buffer, text: string): boolean {
  if (bytes.length !== text.length) return false;
  for (let index = 0; index < text.length; index++) if (bytes[index] !== text.charCodeAt(index)) return false;
  return true;
}
