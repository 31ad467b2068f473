import { TABLES, type Change, type Entry, type Table, type Write } from '../store.js';

/** Lua can pass only some thousands of values to one call. */
const ENTRIES_PER_STEP = 1000;

export const COMMIT_KEYS = ['notes', ...TABLES] as const;

/** Half a surrogate pair would stop the script midway. It becomes U+FFFD, as in any other text sent as UTF-8. */
const wellFormed = (text: string): string => text.replace(/\p{Cs}/gu, '\uFFFD');

/** One argument for many entries: a million arguments would keep both this process and Redis busy for seconds. */
function pack(items: readonly (string | undefined)[]): string {
  const json = JSON.stringify(items);
  return json.includes('\\ud') ? JSON.stringify(items.map((item) => item && wellFormed(item))) : json;
}

/** Lua counts from 1, and `meta` comes first. */
const indexOf = (key: (typeof COMMIT_KEYS)[number]): string => String(COMMIT_KEYS.indexOf(key) + 2);

const rowOf = ({ value, expiresAt }: Write): string => `${Number.isFinite(expiresAt) ? expiresAt : ''} ${value}`;

/** The arguments of the commit script, after the time. */
export function stepsOf({ expect = [], write, announce = [] }: Change): string[] {
  const steps: string[] = [];
  const keysOf = (entries: readonly Entry[]): string => pack(entries.map(({ key }) => key));
  for (const [table, batch] of inSteps(expect)) {
    steps.push('expect', indexOf(table), keysOf(batch), pack(batch.map(({ value }) => value)));
  }
  // Removals precede additions, because a full Redis lets a script that has begun to write go on.
  const { removals, additions } = partition(write);
  for (const [table, batch] of inSteps(removals)) steps.push('HDEL', indexOf(table), keysOf(batch), '');
  for (const [table, batch] of inSteps(additions)) {
    steps.push('HSET', indexOf(table), pack(batch.flatMap((entry) => [entry.key, rowOf(entry)])), '');
  }
  if (announce.length > 0) steps.push('announce', indexOf('notes'), pack(announce), '');
  return steps;
}

/** Separates removals from additions. An addition is dropped if its key is removed later in the same change. */
function partition(writes: readonly Write[]): { removals: Write[]; additions: Write[] } {
  const removed = new Set<string>();
  const [removals, additions]: [Write[], Write[]] = [[], []];
  for (const write of writes.toReversed()) {
    if (write.value === undefined) {
      removed.add(`${write.table} ${write.key}`);
      removals.push(write);
    } else if (removed.size === 0 || !removed.has(`${write.table} ${write.key}`)) {
      additions.push(write);
    }
  }
  return { removals, additions: additions.reverse() };
}

function* inSteps<Item extends Entry>(entries: readonly Item[]): Iterable<[Table, Item[]]> {
  for (const table of new Set(entries.map((entry) => entry.table))) {
    const all = entries.filter((entry) => entry.table === table);
    for (let start = 0; start < all.length; start += ENTRIES_PER_STEP) {
      yield [table, all.slice(start, start + ENTRIES_PER_STEP)];
    }
  }
}
