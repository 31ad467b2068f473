// Small text utilities that the other folders share: decoding files (here), globs, caches, secrets and error messages.

export class EncodingError extends Error {}

export interface DecodeOptions {
  /** Read bytes that are not UTF-8 as Windows-1252, the superset of Latin-1, instead of refusing them. */
  latin1?: boolean;
}

/** Decodes text as editors save it: UTF-8 or UTF-16, with or without a byte-order mark. Line ends become `\n`. */
export function decodeFile(bytes: Uint8Array, options: DecodeOptions = {}): string {
  const text = decodeBytes(bytes, options).replace(/\r\n?/g, '\n');
  const nul = text.indexOf('\0');
  if (nul >= 0) throw new EncodingError(`line ${lineAt(text, nul)} holds a NUL byte. Save the file as UTF-8.`);
  // Files joined with `cat`, or saved twice by some editors, carry further byte-order marks at the start of a line.
  return text.replace(/^\uFEFF+/gm, '');
}

export function decodeBytes(bytes: Uint8Array, { latin1 = false }: DecodeOptions = {}): string {
  const encoding = sniffUtf16(bytes) ?? 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const markedUtf8 = bytes[0] === 0xef && bytes[1] === 0xbb;
    if (latin1 && encoding === 'utf-8' && !markedUtf8) return decodeWindows1252(bytes);
    const lossy = new TextDecoder(encoding).decode(bytes);
    const line = lineAt(lossy, lossy.indexOf('\uFFFD'));
    throw new EncodingError(`line ${line} is not valid ${encoding.toUpperCase()}. Save the file as UTF-8.`);
  }
}

// Some Node releases take a short cut that reads this encoding as plain Latin-1; streaming avoids it.
export const decodeWindows1252 = (bytes: Uint8Array): string =>
  new TextDecoder('windows-1252').decode(bytes, { stream: true });

export function sniffUtf16([first, second]: Uint8Array): 'utf-16le' | 'utf-16be' | undefined {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return undefined;
}

const lineAt = (text: string, index: number): number => text.slice(0, index).split('\n').length;
