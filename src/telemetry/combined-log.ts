// Apache's combined log format: %h %l %u %t "%r" %>s %b "%{Referer}i" "%{User-Agent}i".

export interface CombinedEntry {
  readonly address: string;
  readonly user: string | undefined;
  readonly receivedAt: number;
  /** This and the two headers have one byte in each character. */
  readonly requestLine: string;
  readonly status: number;
  readonly bytes: number;
  readonly referer: string | undefined;
  readonly userAgent: string | undefined;
}

const MONTHS = 'JanFebMarAprMayJunJulAugSepOctNovDec';
const ESCAPES: Readonly<Record<string, string>> = {
  '"': '\\"',
  '\\': '\\\\',
  '\b': '\\b',
  '\n': '\\n',
  '\r': '\\r',
  '\t': '\\t',
  '\v': '\\v',
};

/** As Apache's `ap_escape_logitem`. */
const escaped = (bytes = '-'): string =>
  bytes.replace(/[^ !#-[\]-~]/g, (byte) => ESCAPES[byte] ?? `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`);

const twoDigits = (value: number): string => String(value).padStart(2, '0');

function localTime(milliseconds: number): string {
  const date = new Date(milliseconds);
  const month = MONTHS.slice(date.getMonth() * 3, date.getMonth() * 3 + 3);
  const time = [date.getHours(), date.getMinutes(), date.getSeconds()].map(twoDigits).join(':');
  const offset = -date.getTimezoneOffset();
  const zone = [Math.floor(Math.abs(offset) / 60), Math.abs(offset) % 60].map(twoDigits).join('');
  return `${twoDigits(date.getDate())}/${month}/${date.getFullYear()}:${time} ${offset < 0 ? '-' : '+'}${zone}`;
}

export function combinedLine(entry: CombinedEntry): string {
  const { address, user, receivedAt, requestLine, status, bytes, referer, userAgent } = entry;
  const who = `${address || '-'} - ${escaped(user && Buffer.from(user).toString('latin1'))}`;
  const what = `"${escaped(requestLine)}" ${status} ${bytes || '-'}`;
  return `${who} [${localTime(receivedAt)}] ${what} "${escaped(referer)}" "${escaped(userAgent)}"`;
}
