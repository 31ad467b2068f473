import { join } from 'node:path';
import { parseSettings } from '../../dist/config/load.js';
import { EmbeddedStore } from '../../dist/store/embedded.js';
import { stoppedClock } from '../support/clock.js';
import { temporaryFolder } from '../support/processes.js';

export { stoppedClock };

/** The checked settings of a file with these top-level keys and one site. */
export function settingsWith(keys) {
  const sites = [{ url: 'https://wiki.example.edu', upstream: 'http://127.0.0.1:3000' }];
  return parseSettings(JSON.stringify({ cas: { url: 'https://cas.example.edu/cas' }, sites, ...keys }), 'casgate.yaml');
}

export function temporaryStore(t, clock = stoppedClock()) {
  const store = new EmbeddedStore(join(temporaryFolder(t), 'data'), clock);
  t.teardown(() => store.close());
  return store;
}

export async function entriesOf(store, table) {
  const entries = [];
  for await (const entry of store.scan(table)) entries.push(entry);
  return entries;
}

export const put = (key, value, expiresAt) => ({ table: 'sessions', key, value, expiresAt });

/** What the promise rejects with, or `undefined` if it does not. */
export const errorOf = (promise) => promise.then(() => undefined).catch((error) => error);
