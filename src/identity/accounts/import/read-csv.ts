import { Readable } from 'node:stream';
import { CsvError, parse } from 'csv-parse';
import { parse as parseAtOnce } from 'csv-parse/sync';
import { z } from 'zod';
import { AccountError, quoted } from '../account.js';
import type { Column, Columns } from './columns.js';
import { readFields, type Row } from './fields.js';

const SEPARATORS = [',', ';', '\t', '|'];
const MAX_TITLE_LINES = 50;
const MAX_HEADER_LENGTH = 16 * 1024;
const MAX_ROW_BYTES = 1024 * 1024;
const CHUNK_BYTES = 64 * 1024;

/** What csv-parse emits with its `info` option. */
const parsedRow = z.object({ record: z.array(z.string()), info: z.object({ lines: z.number() }) });

interface Header {
  readonly line: number;
  readonly delimiter: string;
  readonly headings: readonly string[];
  /** How many of the headings are recognised. */
  readonly score: number;
}

const firstLines = (text: string): string[] => text.split('\n', MAX_TITLE_LINES + 1);

export const hasHeader = (text: string, columns: Columns): boolean =>
  findHeader(firstLines(text), columns) !== undefined;

export async function* readCsv(text: string, columns: Columns): AsyncIterable<Row> {
  const top = firstLines(text);
  const header = findHeader(top, columns);
  if (!header) {
    throw new AccountError(
      `The first ${MAX_TITLE_LINES} lines hold no header with a "username" column. ` +
        'Add one, such as username,email,groups, with commas, semicolons, tabs or bars between the names.',
    );
  }
  const { line, delimiter, headings } = header;
  const rowColumns = readHeadings(header, columns);

  const body = Buffer.from(text.slice(top.slice(0, line).join('\n').length + 1));
  const options = { delimiter, info: true, skip_empty_lines: true, max_record_size: MAX_ROW_BYTES };
  const parser = Readable.from(chunksOf(body)).pipe(parse({ ...options, trim: true, relax_column_count: true }));
  try {
    for await (const row of parser) {
      const { record, info } = parsedRow.parse(row);
      if (record.every((cell) => cell.trim() === '')) continue;
      const read: Row['read'] = () => readFields(rowColumns, checkedCells(record, headings));
      yield { place: `line ${line + info.lines}`, read };
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const fault = error.code === 'CSV_MAX_RECORD_SIZE' ? 'a row of over 1 MiB' : 'a quotation mark out of place';
    const isUnclosed = error.code === 'CSV_QUOTE_NOT_CLOSED';
    // The parser reports these two far below the cell that caused them.
    const isLate = isUnclosed || error.code === 'CSV_MAX_RECORD_SIZE';
    const where = `in line ${line + (isLate ? lineOfNextCell(body, Number(error.bytes)) : Number(error.lines))}`;
    throw new AccountError(
      `The file has ${fault} ${where}${isUnclosed ? ' that is never closed' : ''}. Save it again as CSV.`,
    );
  }
}

function lineOfNextCell(body: Buffer, offset: number): number {
  const emptyLines = /^\s*/.exec(body.toString('utf8', offset, offset + CHUNK_BYTES))?.[0] ?? '';
  return (body.toString('utf8', 0, offset) + emptyLines).split('\n').length;
}

function readHeadings({ line, headings }: Header, columns: Columns): Column[] {
  const parseHeading = columns.headingParser();
  try {
    return headings.map((heading) => (heading ? parseHeading(heading) : 'ignored'));
  } catch (error) {
    throw error instanceof AccountError ? new AccountError(`line ${line}: ${error.message}`) : error;
  }
}

function* chunksOf(bytes: Buffer): Iterable<Buffer> {
  for (let start = 0; start < bytes.length; start += CHUNK_BYTES) yield bytes.subarray(start, start + CHUNK_BYTES);
}

/** The first line that names the user name and another field, split so that the most headings are recognised. */
function findHeader(lines: readonly string[], columns: Columns): Header | undefined {
  const candidates = lines.flatMap((text, index) =>
    SEPARATORS.flatMap((delimiter): Header[] => {
      const headings = splitLine(text, delimiter);
      const known = headings.flatMap((heading) => columns.find(heading) ?? []);
      const hasUsername = known.some(
        (column) => column !== 'ignored' && 'field' in column && column.field === 'username',
      );
      return hasUsername ? [{ line: index + 1, delimiter, headings, score: known.length }] : [];
    }),
  );
  const line = (candidates.find(({ score }) => score > 1) ?? candidates[0])?.line;
  return candidates.filter((found) => found.line === line).sort((a, b) => b.score - a.score)[0];
}

function splitLine(text: string, delimiter: string): string[] {
  try {
    const [cells = []] = text.length > MAX_HEADER_LENGTH ? [] : parseAtOnce(text, { delimiter, trim: true });
    return cells.map((cell) => cell.trim());
  } catch {
    // A title, or the wrong separator.
    return [];
  }
}

function checkedCells(cells: readonly string[], headings: readonly string[]): readonly string[] {
  for (const [position, cell] of cells.entries()) {
    if (!headings[position] && cell.trim() !== '') {
      throw new AccountError(`${quoted(cell)} stands under no heading. Put a cell that holds the separator in quotes.`);
    }
    if (/^(\d[.,]\d+E\+\d+|#(N\/A|REF!|VALUE!|NAME\?))$/.test(cell)) {
      throw new AccountError(`${quoted(cell)} is a value that a spreadsheet has lost. Format the column as text.`);
    }
  }
  return cells;
}
