import type { Dirent } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Resource } from '../../apache/resources.js';
import type { FileCalls } from '../../apache/htaccess/disk/file-calls.js';
import { readFolder } from '../../apache/htaccess/disk/file-work.js';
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
  calls: FileCalls,
  mayOpen: (name: string) => Promise<boolean>,
): Promise<void> {
  const found: Dirent[] = [];
  const work = readFolder(listing.folder, (item) => found.length < MAX_ENTRIES && found.push(item) > 0);
  const isWhole = await calls.run(listing.asRequested ?? listing.folder, work).catch(unreadable);
  const entries: ListedEntry[] = [];
  let turnEndsAt = performance.now() + TIME_PER_TURN;
  for (const entry of found) {
    if (performance.now() > turnEndsAt) {
      await nextTurn();
      turnEndsAt = performance.now() + TIME_PER_TURN;
    }
    const isFolder = entry.isDirectory();
    const name = isFolder ? `${entry.name}/` : entry.name;
    if (!(await listing.hides(entry.name)) && (await mayOpen(name))) entries.push({ name: entry.name, isFolder });
  }
  sendPage(exchange.response, 200, listingPage(exchange.target.path, entries, isWhole ? undefined : MAX_ENTRIES));
}
