import { FileCalls } from '../apache/htaccess/disk/file-calls.js';
import type { Settings } from '../config/settings.js';
import { Accounts } from '../identity/accounts/accounts.js';
import type { LoginServices } from '../login/provider.js';
import { SessionRepository } from '../session/repository.js';
import { endInBatches, searchSessions } from '../session/search.js';
import { Sessions } from '../session/sessions.js';
import { Keyring } from '../store/keyring.js';
import { openStore } from '../store/open.js';
import type { Store } from '../store/store.js';
import { FileCache } from '../backend/static/file-cache.js';

/** What lasts as long as the process, across reloads. */
export interface Services extends LoginServices {
  readonly accounts: Accounts;
  readonly fileCalls: FileCalls;
  readonly files: FileCache;
  close(): Promise<void>;
}

export interface ServiceOptions extends Pick<LoginServices, 'clock' | 'log' | 'meter'> {
  /** Whether other workers use the same store. */
  readonly hasSiblings?: boolean;
  /** The size of Node's thread pool, if it is not the default. */
  readonly threads?: number;
}

export async function openServices(settings: Settings, options: ServiceOptions): Promise<Services> {
  const { clock, log, meter, hasSiblings = false } = options;
  const onReplaced = async (replacement: Store, noticedAt: number): Promise<void> => {
    await endSessionsBefore(noticedAt, new SessionRepository(replacement));
    await keyring.reload(replacement, settings.secret);
  };
  const store = await openStore(settings, { clock, log, wait: true, onReplaced });
  const keyring = await Keyring.open(store, settings.secret).catch(async (error: unknown) => {
    await store.close();
    throw error;
  });
  const accounts = new Accounts(store, clock);
  const shared = hasSiblings || settings.store !== undefined;
  const sessions = new Sessions({ store, clock, log, accounts, shared, grace: settings.store?.grace ?? 0 });
  const close = async (): Promise<void> => {
    await sessions.close();
    await store.close();
  };
  const fileCalls = new FileCalls(options);
  return { clock, log, meter, store, keyring, accounts, sessions, fileCalls, files: new FileCache(fileCalls), close };
}

/** A backup holds sessions that have been ended since. Later ones come from a worker that recovered sooner. */
async function endSessionsBefore(time: number, repository: SessionRepository): Promise<void> {
  const sessions = await searchSessions(repository, {});
  await endInBatches(
    sessions.filter(({ record }) => record.createdAt <= time),
    repository,
  );
}
