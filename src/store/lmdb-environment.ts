import { join } from 'node:path';
import { open, type Database, type RootDatabase } from 'lmdb';
import { DATA_FILE } from '../config/schema/server.js';
import { MAX_READERS, prepareDataFolder } from './data-folder.js';
import { FormatError } from './limits.js';
import { DamageError } from './lmdb-file.js';
import { StaleLockError, StoreFiles } from './store-files.js';
import { FORMAT_VERSION, StoreError, TABLES, type Table } from './store.js';

const OPTIONS = {
  maxDbs: 32,
  // This reserves only address space. Each time that the file outgrows it, lmdb maps it anew and keeps the old map.
  mapSize: 2 ** 30,
  maxReaders: MAX_READERS,
  // A commit is acknowledged only once it is on the disk.
  overlappingSync: false,
  // With this on, lmdb makes a promise of its own for each batch, which nobody can catch when the disk is full.
  eventTurnBatching: false,
};
const MAX_ATTEMPTS = 100;

interface Databases {
  readonly table: (name: Table) => Database<Buffer, string>;
  readonly meta: Database<string, string>;
  readonly notes: Database<string, number>;
}

/** LMDB's word for the open files and the databases in them. */
export interface Environment extends Databases {
  readonly files: StoreFiles;
  readonly root: RootDatabase;
}

/** Makes the store if there is none. One that is damaged, foreign or in another format is refused untouched. */
export function openEnvironment(folder: string): Environment {
  for (let attempt = 1; ; attempt++) {
    let files: StoreFiles | undefined;
    let root: RootDatabase | undefined;
    try {
      files = new StoreFiles(prepareDataFolder(folder));
      root = open({ path: files.path, ...OPTIONS });
      files.checkPages(root);
      return { files, root, ...openDatabases(root, files, folder) };
    } catch (error) {
      void root?.close();
      files?.close();
      // Opening again corrects the lock file.
      if (!(error instanceof StaleLockError) || attempt === MAX_ATTEMPTS) throw toOpenError(error, folder);
    }
  }
}

function openDatabases(root: RootDatabase, files: StoreFiles, folder: string): Databases {
  return root.transactionSync(() => {
    files.checkBeforeWrite(root);
    const names = [...root.getKeys()];
    if (names.length > 0 && !names.includes('meta')) throw new DamageError("it holds another program's data");
    const meta = root.openDB<string, string>({ name: 'meta', encoding: 'string' });
    const format = meta.get('format');
    if (format === undefined) meta.putSync('format', String(FORMAT_VERSION));
    else if (format !== String(FORMAT_VERSION)) throw new FormatError(folder, format);
    const notes = root.openDB<string, number>({ name: 'notes', encoding: 'string' });
    const tables = new Map(TABLES.map((name) => [name, root.openDB<Buffer, string>({ name, encoding: 'binary' })]));
    const table: Databases['table'] = (name) => {
      const database = tables.get(name);
      if (!database) throw new Error(`there is no table ${name}`);
      return database;
    };
    return { meta, notes, table };
  });
}

function toOpenError(error: unknown, folder: string): StoreError {
  if (error instanceof FormatError) return error;
  const advice = 'Restore it from a backup, or move it away to start with an empty store: no accounts, no sessions';
  const cause =
    error instanceof DamageError
      ? new Error(`${join(folder, DATA_FILE)} is damaged, or is not casgate's: ${error.message}. ${advice}`)
      : error;
  return new StoreError(`cannot open the data folder ${folder}`, { cause });
}
