import { opendir } from 'node:fs/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Resource } from '../../apache/contract.js';
import { sendPage } from '../../pages/layout.js';
import { listingPage, type ListedEntry } from '../../pages/listing.js';
import type { Exchange } from '../../http/exchange.js';
import { unreadable } from './file-cache.js';

const MAX_ENTRIES = 5000;
/** In milliseconds. */
const TIME_PER_TURN = 5;

/** Lists only what this visitor could open: a name can be a secret too. */
export async function sendListing(
  exchange: Exchange,
  listing: Extract<Resource, { kind: 'listing' }>,
  mayOpen: (name: string) => Promise<boolean>,
): Promise<void> {
  const entries: ListedEntry[] = [];
  let seen = 0;
  let turnEndsAt = performance.now() + TIME_PER_TURN;
  for await (const entry of await opendir(listing.folder).catch(unreadable)) {
    if (++seen > MAX_ENTRIES) break;
    if (performance.now() > turnEndsAt) {
      await nextTurn();
      turnEndsAt = performance.now() + TIME_PER_TURN;
    }
    const isFolder = entry.isDirectory();
    const name = isFolder ? `${entry.name}/` : entry.name;
    if (!(await listing.hides(entry.name)) && (await mayOpen(name))) entries.push({ name: entry.name, isFolder });
  }
  sendPage(
    exchange.response,
    200,
    listingPage(exchange.target.path, entries, seen > MAX_ENTRIES ? MAX_ENTRIES : undefined),
  );
}
