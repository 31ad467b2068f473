import { isUtf8 } from 'node:buffer';
import { decodeFile, decodeWindows1252, sniffUtf16 } from './decode.js';

const [LF, CR] = [10, 13];
const AS_UTF8 = Array.from({ length: 256 }, (_, byte) => Buffer.from(decodeWindows1252(Uint8Array.of(byte))));

/** Old files mix UTF-8 with Windows-1252. One such byte in a comment must not change how the rest is decoded. */
export function decodeRuleFile(bytes: Buffer): string {
  if (sniffUtf16(bytes) || (isUtf8(bytes) && !bytes.includes(CR))) return decodeFile(bytes);
  const repaired = repair(bytes);
  return decodeFile(isUtf8(repaired) ? repaired : bytes, { latin1: true });
}

/** Turns stray bytes into UTF-8 and line ends into LF. A regular expression takes ten times as long over a large file. */
function repair(bytes: Buffer): Buffer {
  const repaired = Buffer.allocUnsafe(bytes.length * 3);
  let end = 0;
  for (let at = 0; at < bytes.length;) {
    const byte = bytes[at] ?? 0;
    const length = byte < 0x80 ? 1 : sequenceLength(bytes, at);
    if (byte === CR) {
      if (bytes[++at] !== LF) repaired[end++] = LF;
    } else if (length > 0) {
      for (const stop = at + length; at < stop;) repaired[end++] = bytes[at++] ?? 0;
    } else {
      const encoded = AS_UTF8[bytes[at++] ?? 0] ?? [];
      for (let index = 0; index < encoded.length;) repaired[end++] = encoded[index++] ?? 0;
    }
  }
  return repaired.subarray(0, end);
}

/** The length of the multi-byte UTF-8 sequence that starts here, or 0 if none does. */
function sequenceLength(bytes: Buffer, at: number): number {
  const lead = bytes[at] ?? 0;
  const length = lead < 0xc2 || lead > 0xf4 ? 0 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  for (let next = 1; next < length; next++) if ((bytes[at + next] ?? 0) >> 6 !== 2) return 0;
  return length;
}
