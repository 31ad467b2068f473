import { readFlag } from '../../../config/schema/values.js';
import { isRecord } from '../../../text/is-record.js';
import { AccountError, quoted, type AccountFields, type Link } from '../account.js';
import type { Column } from './columns.js';

/** One account of a file. `read` throws an `AccountError` if its values are invalid. */
export interface Row {
  /** Such as "line 7". */
  readonly place: string;
  read(): AccountFields;
}

export function mapIn(value: unknown, what: string): Record<string, unknown> {
  if (!isRecord(value)) throw new AccountError(`${what} must be a JSON object.`);
  return value;
}

function textIn(value: unknown, what: string): string {
  if (value === null || value === undefined) return '';
  // Text pasted from a web page brings no-break spaces, which no rule would match.
  if (typeof value === 'string') return value.replaceAll('\u00a0', ' ').trim();
  if (typeof value === 'number' && Number.isSafeInteger(value)) return String(value);
  throw new AccountError(`The ${what} must be text in quotes.`);
}

function listIn(value: unknown, what: string): string[] {
  if (Array.isArray(value)) return value.map((item) => textIn(item, what)).filter(Boolean);
  const text = textIn(value, what);
  if (text.startsWith('[')) throw new AccountError(`Write the ${what} ${quoted(text)} with only ";" between them.`);
  // A comma in a DN is not a separator.
  const items = text.split(/[;|\n]/).flatMap((item) => (item.includes('=') ? item : item.split(',')));
  return items.map((item) => item.trim()).filter(Boolean);
}

function flagIn(value: unknown): boolean | undefined {
  if (typeof value === 'boolean') return value;
  const text = textIn(value, 'value of disabled');
  if (text === '') return undefined;
  const flag = /^[1y]$/i.test(text) || (/^[0n]$/i.test(text) ? false : readFlag(text));
  if (flag === undefined) throw new AccountError(`disabled must be true or false, not ${quoted(text)}.`);
  return flag;
}

function linksIn(value: unknown): Link[] {
  if (!Array.isArray(value)) throw new AccountError('links must be a JSON list of { "provider", "id" }.');
  return value.map((item) => {
    const { provider, id } = mapIn(item, 'A link');
    return { provider: textIn(provider, 'provider'), id: textIn(id, 'linked id') };
  });
}

/** Takes the cells of a CSV row, or the values of a JSON object. */
export function readFields(columns: readonly Column[], values: readonly unknown[]): AccountFields {
  const properties = new Map<string, string>();
  const fields: { -readonly [Key in keyof AccountFields]: AccountFields[Key] } = {};
  for (const [position, column] of columns.entries()) {
    const value = values[position];
    if (column === 'ignored') continue;
    if ('property' in column) {
      properties.set(column.property, textIn(value, column.property));
      continue;
    }
    const { field } = column;
    if (field === 'groups' || field === 'verified') fields[field] = listIn(value, field);
    else if (field === 'disabled') fields.disabled = flagIn(value);
    else if (field === 'links') fields.links = linksIn(value);
    else if (field === 'created') fields.created = textIn(value, field) || undefined;
    else if (field !== 'properties') fields[field] = textIn(value, field);
    else {
      for (const [name, text] of Object.entries(mapIn(value ?? {}, 'properties'))) {
        properties.set(name.trim(), textIn(text, `property ${quoted(name)}`));
      }
    }
  }
  return { ...fields, properties: Object.fromEntries(properties) };
}
