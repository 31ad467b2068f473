import { isUtf8 } from 'node:buffer';
import { decodeFile, decodeWindows1252, sniffUtf16 } from './decode.js';

const [LF, CR] = [10, 13];
const AS_UTF8 = Array.from({ length: 256 }, (_, byte) => Buffer.from(decodeWindows1252(Uint8Array.of(byte))));

/** Files kept for years mix UTF-8 with Windows-1252. One old byte in a comment must not change every name. */
export function decodeRuleFile(bytes: Buffer): string {
  if (sniffUtf16(bytes) || (isUtf8(bytes) && !bytes.includes(CR))) return decodeFile(bytes);
  const mended = mend(bytes);
  return decodeFile(isUtf8(mended) ? mended : bytes, { latin1: true });
}

/** Turns stray bytes into UTF-8 and line ends into LF. A regular expression takes ten times as long over a large file. */
function mend(bytes: Buffer): Buffer {
  const mended = Buffer.allocUnsafe(bytes.length * 3);
  let end = 0;
  for (let at = 0; at < bytes.length;) {
    const byte = bytes[at] ?? 0;
    const length = byte < 0x80 ? 1 : sequenceLength(bytes, at);
    if (byte === CR) {
      if (bytes[++at] !== LF) mended[end++] = LF;
    } else if (length > 0) {
      for (const stop = at + length; at < stop;) mended[end++] = bytes[at++] ?? 0;
    } else {
      const encoded = AS_UTF8[bytes[at++] ?? 0] ?? [];
      for (let index = 0; index < encoded.length;) mended[end++] = encoded[index++] ?? 0;
    }
  }
  return mended.subarray(0, end);
}

/** Of the UTF-8 sequence of several bytes that starts here, or 0 if none does. */
function sequenceLength(bytes: Buffer, at: number): number {
  const lead = bytes[at] ?? 0;
  const length = lead < 0xc2 || lead > 0xf4 ? 0 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  for (let next = 1; next < length; next++) if ((bytes[at + next] ?? 0) >> 6 !== 2) return 0;
  return length;
}
