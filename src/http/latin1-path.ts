// Paths whose escapes are not UTF-8, such as `/men%FA.html`. "Bytes" here are strings with one character for each byte.
import { isUtf8 } from 'node:buffer';
import { decodeWindows1252 } from '../text/decode.js';

/** A well-formed UTF-8 sequence (RFC 3629, section 4), or else one stray byte, which is captured. */
const SEQUENCE_OR_STRAY =
  /[\xc2-\xdf][\x80-\xbf]|(?:\xe0[\xa0-\xbf]|[\xe1-\xec\xee\xef][\x80-\xbf]|\xed[\x80-\x9f])[\x80-\xbf]|(?:\xf0[\x90-\xbf]|[\xf1-\xf3][\x80-\xbf]|\xf4[\x80-\x8f])[\x80-\xbf]{2}|([\x80-\xff])/g;

/** What a lax UTF-8 decoder takes for another character. */
const DISGUISES = [
  // Overlong forms of two to four bytes, the forms of five and six, and surrogates.
  /[\xc0\xc1][\x80-\xbf]|\xe0[\x80-\x9f][\x80-\xbf]|\xf0[\x80-\x8f][\x80-\xbf]{2}/,
  /[\xf8-\xfb][\x80-\xbf]{4}|[\xfc\xfd][\x80-\xbf]{5}/,
  /\xed[\xa0-\xbf][\x80-\xbf]/,
  // The start of an overlong ASCII character, whatever follows: IIS read only the low six bits of that.
  /(?:\xe0|\xf0\x80|\xf8\x80{2}|\xfc\x80{3})[\x80\x81]/,
  // What IIS read as NUL, which ends a name.
  /\xc0[@\xc0]/,
];

const WINDOWS_1252 = decodeWindows1252(Uint8Array.from({ length: 256 }, (_, byte) => byte));

const bytesOf = (escaped: string): string =>
  escaped.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));

type Decode = (bytes: string) => string;

const asUtf8: Decode = (bytes) => Buffer.from(bytes, 'latin1').toString();
const asLatin1: Decode = (bytes) => bytes;
const asWindows1252: Decode = (bytes) =>
  bytes.replace(/[\x80-\x9f]/g, (byte) => WINDOWS_1252.charAt(byte.charCodeAt(0)));

const forStrayBytes =
  (decode: Decode): Decode =>
  (bytes) =>
    bytes.replace(SEQUENCE_OR_STRAY, (sequence, stray?: string) => (stray ? decode(stray) : asUtf8(sequence)));

const forStraySegments =
  (decode: Decode): Decode =>
  (bytes) =>
    bytes.replace(/[^/]+/g, (segment) => (isUtf8(Buffer.from(segment, 'latin1')) ? asUtf8 : decode)(segment));

/** As .htaccess files are decoded, so that a name in one matches whichever way the file was saved. */
const asMixed = forStrayBytes(asWindows1252);

/** As IIS read C0 or C1 and the low six bits of any next byte. A control character would name nothing. */
const asLaxUtf8: Decode = (bytes) =>
  asMixed(
    bytes.replace(/[\xc0\xc1][^]/g, (pair) => {
      const character = String.fromCharCode(((pair.charCodeAt(0) & 1) << 6) | (pair.charCodeAt(1) & 0x3f));
      return /[ -~]/.test(character) ? character.replace('\\', '/') : pair;
    }),
  );

/** Keeps the stray bytes, as Apache does. A lone surrogate stands for each, which a pattern matches as that one byte. */
export const keepStrayBytes = forStrayBytes((byte) => String.fromCharCode(0xdc00 + byte.charCodeAt(0)));

/** Whether the text has one of the surrogates of `keepStrayBytes`. */
export const holdsStrayByte = (text: string): boolean => /[\udc80-\udcff]/u.test(text);

/** The text as saved in Windows-1252, with a surrogate of `keepStrayBytes` for each byte above 127. */
export const toStrayBytes = (text: string): string =>
  text.replace(/[^\0-\x7f]/g, (character) => {
    const byte = WINDOWS_1252.indexOf(character);
    return byte < 0 ? character : String.fromCharCode(0xdc00 + byte);
  });

/** What apps do with bytes that are not UTF-8. */
const DECODINGS: readonly Decode[] = [
  ...[asWindows1252, asLatin1].flatMap((decode) => [forStrayBytes(decode), forStraySegments(decode), decode]),
  // Replace them with U+FFFD, drop them, or leave them escaped.
  asUtf8,
  forStrayBytes(() => ''),
  forStrayBytes((byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`),
  // Trim or ignore NEL, the no-break space and the soft hyphen, or take the second for a space.
  forStrayBytes((byte) => (/[\x85\xa0\xad]/.test(byte) ? '' : asWindows1252(byte))),
  forStrayBytes((byte) => (byte === '\xa0' ? ' ' : asWindows1252(byte))),
  keepStrayBytes,
  asLaxUtf8,
];

/** Whether some of the escapes are not UTF-8. Catching `decodeURIComponent`'s error for each segment would be slow. */
export const holdsLatin1 = (escaped: string): boolean =>
  /%[89a-f]/i.test(escaped) && !isUtf8(Buffer.from(bytesOf(escaped), 'latin1'));

/** Decodes what is UTF-8 as that, and each other byte as Windows-1252, the superset of Latin-1. */
export const decodeLatin1 = (escaped: string): string => asMixed(bytesOf(escaped));

export const decodeKeepingBytes = (escaped: string): string => keepStrayBytes(bytesOf(escaped));

/** Every text that an app might decode these escapes to. */
export function decodingsOf(escaped: string): string[] {
  const bytes = bytesOf(escaped);
  return [...new Set(DECODINGS.map((decode) => decode(bytes)))];
}

export function holdsOverlongForm(escaped: string): boolean {
  const bytes = bytesOf(escaped);
  return /%c[01]%(?!2[0-9a-d])[0-7]/i.test(escaped) || DISGUISES.some((disguise) => disguise.test(bytes));
}
