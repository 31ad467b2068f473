// Imports accounts from a CSV or JSON file: reads every row, checks them all, then saves all or none.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { AccountError, quoted, type AccountFields } from '../account.js';
import { KeyOwners, usernameKey } from '../unique-keys.js';
import { declared, type PropertyRules } from '../property-rules.js';
import { ACCOUNTS_PER_BATCH, recordOf, retryOnConflict, type AccountRecord, type AccountRecords } from '../records.js';
import { applyFields } from '../apply-fields.js';
import { Columns } from './columns.js';
import { readRows } from './read-file.js';

const MAX_ROWS = 200_000;
const MAX_PROBLEMS_SHOWN = 50;

export interface ImportOptions {
  /** Check and count, but write nothing. */
  readonly dryRun?: boolean;
  /** For a file that is neither UTF-8 nor UTF-16: a name such as windows-1252. */
  readonly encoding?: string;
  /** Columns or keys to skip. */
  readonly ignore?: readonly string[];
  readonly onProgress?: (step: 'read' | 'checked' | 'saving', rows: number) => void;
}

export interface ImportSummary {
  readonly added: number;
  readonly updated: number;
  readonly unchanged: number;
}

interface ImportContext extends ImportOptions {
  readonly rules: PropertyRules;
  readonly now: number;
}

interface PlannedChange {
  readonly position: number;
  readonly place: string;
  readonly before?: AccountRecord;
  readonly after: AccountRecord;
}

/** A row's fields, or what is wrong with it. */
interface ReadRow {
  readonly place: string;
  readonly fields: AccountFields | string;
}

/** Rejects with an `AccountError` that names the bad rows, one a line. */
export async function importAccounts(
  records: AccountRecords,
  bytes: Uint8Array,
  context: ImportContext,
): Promise<ImportSummary> {
  const rows = await readAll(bytes, context);
  return retryOnConflict(async () => {
    const version = await records.uniquenessVersion();
    const changes = await plan(rows, records, context);
    if (changes.length > 0 && !context.dryRun) {
      context.onProgress?.('saving', changes.length);
      if (!(await records.save(changes, version))) return undefined;
    }
    const added = changes.filter(({ before }) => !before).length;
    return { added, updated: changes.length - added, unchanged: rows.length - changes.length };
  });
}

function orProblem<T>(work: () => T): T | string {
  try {
    return work();
  } catch (error) {
    if (error instanceof AccountError) return error.message;
    throw error;
  }
}

async function readAll(bytes: Uint8Array, context: ImportContext): Promise<ReadRow[]> {
  const rows: ReadRow[] = [];
  for await (const row of readRows(
    bytes,
    new Columns(Object.keys(context.rules), context.ignore ?? []),
    context.encoding,
  )) {
    if (rows.length === MAX_ROWS) throw new AccountError('The file has over 200,000 accounts. Split it.');
    if (rows.push({ place: row.place, fields: orProblem(() => row.read()) }) % ACCOUNTS_PER_BATCH > 0) continue;
    context.onProgress?.('read', rows.length);
    await nextTurn();
  }
  return rows;
}

/** The rows that change something. */
async function plan(
  rows: readonly ReadRow[],
  records: AccountRecords,
  context: ImportContext,
): Promise<PlannedChange[]> {
  const untouched = new Map<string, AccountRecord>();
  for await (const record of records.all()) untouched.set(usernameKey(record.account.username), record);
  const owners = new KeyOwners(declared(context.rules, 'unique'));
  const places = new Map<string, string>();
  const changes: PlannedChange[] = [];
  const problems: [position: number, text: string][] = [];

  await forEachYielding(rows, ({ place, fields }, position) => {
    if (position > 0 && position % ACCOUNTS_PER_BATCH === 0) context.onProgress?.('checked', position);
    const problem = orProblem(() => {
      if (typeof fields === 'string') throw new AccountError(fields);
      const { username = '' } = fields;
      const key = usernameKey(username);
      if (username && places.has(key)) throw new AccountError(`${quoted(username)} is in ${places.get(key)} too.`);
      places.set(key, place);
      const before = untouched.get(key);
      // Apps know people by the exact name, so a row in another letter case does not rename the account.
      const named = before ? { ...fields, username: before.account.username } : fields;
      const after = recordOf(applyFields(before?.account, named, context.rules, context.now), before);
      if (after.text === before?.text) return;
      changes.push({ position, place, before, after });
      if (before) owners.retain(before.account, after.account);
      untouched.delete(key);
    });
    if (problem) problems.push([position, `${place}: ${problem}`]);
  });
  await forEachYielding([...untouched.values()], ({ account }) => owners.retain(account));
  await forEachYielding(changes, ({ position, place, before, after }) => {
    const conflict = owners.acquire(before?.account, after.account);
    if (conflict) problems.push([position, `${place}: ${conflict}`]);
  });
  if (problems.length > 0) throw refusal(problems.sort(([a], [b]) => a - b).map(([, text]) => text));
  return changes;
}

/** Yields to the event loop between batches: the admin page imports inside a worker, which must go on serving. */
async function forEachYielding<Item>(
  items: readonly Item[],
  handle: (item: Item, position: number) => void,
): Promise<void> {
  for (const [position, item] of items.entries()) {
    if (position % ACCOUNTS_PER_BATCH === 0) await nextTurn();
    handle(item, position);
  }
}

function refusal(problems: readonly string[]): AccountError {
  const { length } = problems;
  const rest = length > MAX_PROBLEMS_SHOWN ? [`… and ${length - MAX_PROBLEMS_SHOWN} more.`] : [];
  const title = `Nothing was imported: ${length === 1 ? 'one row is' : `${length} rows are`} wrong.`;
  return new AccountError([title, ...problems.slice(0, MAX_PROBLEMS_SHOWN), ...rest].join('\n'));
}
