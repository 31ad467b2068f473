import { constants } from 'node:fs';
import { open, readlink, realpath } from 'node:fs/promises';
import { FileCalls } from '../../apache/htaccess/disk/file-calls.js';
import { WorkInProgress } from '../../apache/htaccess/disk/work-in-progress.js';
import { FileStatus, isSameFile } from '../../apache/htaccess/disk/file-status.js';
import { HttpError } from '../../http/http-error.js';
import { Cache, CachePool, type Item } from '../../text/cache.js';
import { errorCode } from '../../text/describe-error.js';
import { SHORT_BODY } from '../../http/response/http1-writer.js';
import type { Latin1 } from '../../http/response/writer.js';
import { SMALLEST_WRITE } from '../../http/response/write-allowance.js';
import { OpenFile } from './open-file.js';

const MAX_CACHED_FILE = 256 * 1024;
/** A larger file is cached once it has been opened so often, since each read of it is a call to a thread. */
const [MAX_POPULAR_FILE, POPULAR_AFTER] = [6 * 1024 * 1024, 8];
const MAX_COUNTED_FILES = 1000;
const CACHE_BYTES = 32 * 1024 * 1024;
/** Slow clients keep files in memory that have left the cache. Past this, no more are read in. */
const MAX_BYTES_IN_USE = 8 * 1024 * 1024;
const BYTES_PER_ENTRY = 400;

interface SmallFile {
  /** These two are replaced by the equal ones that it was last requested with, which are then compared by identity. */
  file: string;
  stats: FileStatus;
  readonly bytes: Buffer;
  readonly text?: Latin1;
  readonly handle?: undefined;
}

export type OpenedFile =
  SmallFile | { readonly stats: FileStatus; readonly bytes?: undefined; readonly handle: OpenFile };

/** Opens served files, and keeps the small and the popular ones in memory. Paths are real ones, with no links in them. */
export class FileCache {
  readonly #pool = new CachePool(CACHE_BYTES);
  /** The same files by their `stats`. A tree keeps one status for as long as a file is unchanged. */
  readonly #byStatus = new WeakMap<FileStatus, Item<SmallFile>>();
  readonly #byPath = new Cache<SmallFile>(this.#pool, { onRemoved: ({ stats }) => this.#byStatus.delete(stats) });

  readonly #users = new Map<Buffer, number>();
  #bytesInUse = 0;
  readonly #timesOpened = new Map<string, number>();
  readonly #opening = new WorkInProgress<string, OpenedFile>();

  constructor(private readonly calls = new FileCalls()) {}

  /** Notes that a response is sending these bytes. Returns what to call when it is over. */
  use(bytes: Buffer): () => void {
    const count = (step: number): void => {
      const users = (this.#users.get(bytes) ?? 0) + step;
      if (users === 0 || users === step) this.#bytesInUse += step * bytes.length;
      if (users === 0) this.#users.delete(bytes);
      else this.#users.set(bytes, users);
    };
    count(1);
    return () => count(-1);
  }

  /** The cached copy, if the file has not changed. */
  peek(file: string, current: FileStatus | undefined): OpenedFile | undefined {
    if (!current) return undefined;
    const known = this.#byStatus.get(current);
    // The status of a link may still be that of its last target, while `file` is the new one, which was authorised.
    const item = known?.value.file === file ? known : this.#findByPath(file, current);
    if (item) this.#pool.markUsed(item);
    return item?.value;
  }

  #findByPath(file: string, current: FileStatus): Item<SmallFile> | undefined {
    const item = this.#byPath.find(file);
    if (!item || !isSameFile(item.value.stats, current)) return undefined;
    this.#byStatus.delete(item.value.stats);
    this.#byStatus.set(current, item);
    item.value.file = file;
    item.value.stats = current;
    return item;
  }

  /** The caller closes the handle, if it gets one. `asRequested` is the file's path before links were resolved. */
  async open(file: string, current?: FileStatus, asRequested = file): Promise<OpenedFile> {
    const own: { hasBegun?: true } = {};
    const work = (onProgress: () => void): Promise<OpenedFile> => {
      own.hasBegun = true;
      return this.#open(file, asRequested, onProgress);
    };
    const discard = ({ handle }: OpenedFile): void => handle?.close();
    const opened = await this.#opening.run(this.calls, file, asRequested, work, discard);
    // Another request's handle is its own, and its bytes may be older than this request.
    if (own.hasBegun ?? (opened.bytes && isSameFile(opened.stats, current))) return opened;
    return this.calls.share(asRequested, work, discard).result;
  }

  #isWorthCaching(file: string, size: number): boolean {
    if (size <= MAX_CACHED_FILE) return size <= SMALLEST_WRITE || this.#bytesInUse < MAX_BYTES_IN_USE;
    if (size > MAX_POPULAR_FILE || this.#bytesInUse + size > MAX_BYTES_IN_USE) return false;
    const times = (this.#timesOpened.get(file) ?? 0) + 1;
    if (this.#timesOpened.size >= MAX_COUNTED_FILES) this.#timesOpened.clear();
    this.#timesOpened.set(file, times % POPULAR_AFTER);
    return times === POPULAR_AFTER;
  }

  async #open(file: string, asRequested: string, onProgress: () => void): Promise<OpenedFile> {
    // Without O_NONBLOCK, a FIFO put in the file's place would hold a thread for ever.
    const handle = await open(file, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK).catch(unreadable);
    onProgress();
    let keepsHandle = false;
    let release: (() => void) | undefined;
    try {
      const stats = new FileStatus(await handle.stat());
      onProgress();
      // A folder on the way may have been swapped for a link since the path was authorised.
      const opened = await readlink(`/proc/self/fd/${handle.fd}`).catch(() => realpath(file));
      if (!stats.isFile() || (opened !== file && opened !== `${file} (deleted)`)) {
        throw new HttpError(404, 'There is nothing at this address.', {
          reason: `${file} is not the file that was authorised`,
        });
      }
      keepsHandle = !this.#isWorthCaching(file, stats.size);
      if (keepsHandle) return { stats, handle: new OpenFile(handle, asRequested, this.calls) };
      // Not from the shared pool, of which a cached slice would pin the whole.
      const buffer = Buffer.allocUnsafeSlow(stats.size);
      release = this.use(buffer);
      const { bytesRead } = await handle.read(buffer, 0, stats.size, 0);
      onProgress();
      const bytes = buffer.subarray(0, bytesRead);
      // A short body is written as a string, which would otherwise be made for each response.
      const small = { file, stats, bytes, text: bytesRead > SHORT_BODY ? undefined : bytes.toString('latin1') };
      if (bytesRead === stats.size)
        this.#byPath.set(file, small, bytesRead + (small.text?.length ?? 0) + BYTES_PER_ENTRY);
      return small;
    } finally {
      if (!keepsHandle) await handle.close().finally(release);
    }
  }
}

export function unreadable(cause: unknown): never {
  const code = errorCode(cause) ?? '';
  if (code === 'EACCES') throw new HttpError(403, 'This file cannot be read.', { cause });
  if (['ENOENT', 'ENOTDIR', 'ELOOP'].includes(code))
    throw new HttpError(404, 'There is nothing at this address.', { cause });
  throw cause;
}
