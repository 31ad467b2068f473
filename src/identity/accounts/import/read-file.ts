import { decodeFile, EncodingError } from '../../../text/decode.js';
import { AccountError } from '../account.js';
import type { Columns } from './columns.js';
import type { Row } from './fields.js';
import { hasHeader, readCsv } from './read-csv.js';
import { readJson } from './read-json.js';

export const MAX_IMPORT_BYTES = 64 * 1024 * 1024;

/** ZIP (xlsx, ods) and OLE (xls). */
const WORKBOOK = /^(504b0304|d0cf11e0)/;

/** Detects the format from the content, since file names mislead and an upload may have none. */
export function readRows(bytes: Uint8Array, columns: Columns, encoding?: string): Iterable<Row> | AsyncIterable<Row> {
  if (bytes.length > MAX_IMPORT_BYTES) throw new AccountError('The file is over 64 MiB. Split it.');
  if (WORKBOOK.test(Buffer.from(bytes.subarray(0, 4)).toString('hex'))) {
    throw new AccountError('The file is a workbook. Save it as "CSV UTF-8".');
  }
  const text = decode(bytes, encoding);
  if (!/\S/.test(text)) throw new AccountError('The file is empty.');
  return isMeantAsJson(text, columns) ? readJson(text, columns) : readCsv(text, columns);
}

/** Looks past comments and a Markdown fence, so that the error names them rather than a missing CSV header. */
function isMeantAsJson(text: string, columns: Columns): boolean {
  const start = text
    .trimStart()
    .slice(0, 4096)
    .replace(/^(\/\/|#|```).*/gm, '');
  if (/^\s*(\{|\[\s*([{[\]"/]|$))/.test(start)) return true;
  // This may be JSON that is wrong from the start, or a title above a CSV header.
  return /^\s*\[|\{\s*["']|^\s*"\w+"\s*:/.test(start) && !hasHeader(text, columns);
}

/** A code page cannot be detected, so one is used only when it is named and the file is not valid Unicode. */
function decode(bytes: Uint8Array, encoding: string | undefined): string {
  try {
    return decodeFile(bytes);
  } catch (error) {
    if (!(error instanceof EncodingError)) throw error;
    if (encoding === undefined) {
      throw new AccountError(`The file's ${error.message} Or name its encoding, as in --encoding windows-1252.`);
    }
  }
  try {
    // Streamed for the reason given at `decodeWindows1252`.
    const decoder = new TextDecoder(encoding, { fatal: true });
    return decodeFile(Buffer.from(decoder.decode(bytes, { stream: true }) + decoder.decode()));
  } catch {
    throw new AccountError(`The file cannot be read as ${encoding}. Save it as UTF-8.`);
  }
}
