import { setTimeout as sleep } from 'node:timers/promises';
import type { Refusal } from '../pages/admin/refusals.js';
import type { Store } from '../store/store.js';
import { describeError } from '../text/describe-error.js';
import type { Services } from './services.js';

const ENTRY = { table: 'refusals', key: 'recent' } as const;
const MAX_KEPT = 200;
const MAX_CHARACTERS = 300;
const KEPT_FOR = 7 * 24 * 3_600_000;
const PAUSE_BETWEEN_WRITES = 1000;

/** The refusals that wait to be saved. A store has an entry only while `saveWhileWaiting` runs. */
const unsaved = new WeakMap<Store, Refusal[]>();

// eslint-disable-next-line @typescript-eslint/consistent-type-assertions -- Only `save` writes this entry.
const parse = (text = '[]'): Refusal[] => JSON.parse(text) as Refusal[];

const newest = (refusals: readonly Refusal[], now: number): Refusal[] =>
  refusals
    .filter(({ at }) => at > now - KEPT_FOR)
    .sort((one, other) => other.at - one.at)
    .slice(0, MAX_KEPT);

/** The refusals of every worker and machine, the newest first. */
export const recentRefusals = async ({ store, clock }: Services): Promise<Refusal[]> =>
  newest(parse(await store.get(ENTRY.table, ENTRY.key)), clock());

/** Anyone can be refused at will, so a worker writes at most once a second, and always to the same entry. */
export function recordRefusal(services: Services, refusal: Refusal): void {
  const waiting = unsaved.get(services.store);
  if (!waiting) void saveWhileWaiting(services, [refusal]);
  else if (waiting.unshift(refusal) > MAX_KEPT) waiting.pop();
}

async function saveWhileWaiting(services: Services, waiting: Refusal[]): Promise<void> {
  unsaved.set(services.store, waiting);
  while (waiting.length > 0) {
    await save(services, waiting.splice(0)).catch((error: unknown) =>
      services.log.debug({ reason: describeError(error) }, 'refusals were not kept for the admin page'),
    );
    await sleep(PAUSE_BETWEEN_WRITES, undefined, { ref: false });
  }
  unsaved.delete(services.store);
}

async function save({ store, clock }: Services, added: readonly Refusal[]): Promise<void> {
  const shorten = (_: string, part: unknown): unknown =>
    typeof part === 'string' ? part.slice(0, MAX_CHARACTERS) : part;
  for (;;) {
    const before = await store.get(ENTRY.table, ENTRY.key);
    const value = JSON.stringify(newest([...added, ...parse(before)], clock()), shorten);
    const write = [{ ...ENTRY, value, expiresAt: clock() + KEPT_FOR }];
    if (await store.commit({ expect: [{ ...ENTRY, value: before }], write })) return;
  }
}
