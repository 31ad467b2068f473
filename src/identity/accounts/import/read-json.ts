import { AccountError } from '../account.js';
import type { Columns } from './columns.js';
import { mapIn, readFields, type Row } from './fields.js';
import { itemLines, throwSyntaxError } from './json-positions.js';

export function* readJson(text: string, columns: Columns): Iterable<Row> {
  const lines = text.trim().includes('\n') ? itemLines(text) : undefined;
  for (const [index, item] of parseList(text).entries()) {
    const read: Row['read'] = () => {
      const account = mapIn(item, 'An account');
      return readFields(Object.keys(account).map(columns.headingParser()), Object.values(account));
    };
    const place = `item ${index + 1}`;
    yield { place: lines ? `line ${lines.next().value}, ${place}` : place, read };
  }
}

function parseList(text: string): unknown[] {
  let data: unknown;
  try {
    data = JSON.parse(text);
  } catch {
    throwSyntaxError(text);
  }
  if (!Array.isArray(data)) throw new AccountError('The file must be a list of accounts: [{ "username": … }, …].');
  return data;
}
