// Node has one pool of threads for file calls, DNS, compression and the store. A call to a hung disk keeps its thread,
// and an idle thread costs about 8 KB, so casgate asks for far more than the default. Node reads the size only once.
import type { Settings } from '../config/settings.js';

const DEFAULT_THREADS = 4;
const [FEWEST, MOST] = [16, 128];
/** Of all workers together, since containers and service managers limit a program's threads. */
const TOTAL = 512;
/** Marks a size that casgate has set, which a worker need not inherit. */
const CHOSEN = 'CASGATE_CHOSE_THREADPOOL_SIZE';

/** That of this process. */
export function threadPoolSize(): number {
  const size = process.env.UV_THREADPOOL_SIZE;
  // As libuv reads it.
  return size === undefined ? DEFAULT_THREADS : Math.min(1024, Math.max(1, parseInt(size, 10) || 1));
}

/** For the environment of a new process, which is one of `workers`. A size that the operator has set stays. */
export function threadPoolSettings(workers: number): Record<string, string> {
  if (process.env.UV_THREADPOOL_SIZE !== undefined && process.env[CHOSEN] === undefined) return {};
  const size = Math.min(MOST, Math.max(FEWEST, Math.floor(TOTAL / workers)));
  return { UV_THREADPOOL_SIZE: String(size), [CHOSEN]: '1' };
}

/**
 * Whether this process, which could not be relaunched, should serve through a worker. The default pool is enough for
 * two folders: one that hangs leaves a thread to the other.
 */
export function needsLargerThreadPool({ sites }: Settings): boolean {
  if (process.env.UV_THREADPOOL_SIZE !== undefined) return false;
  // Homes and aliases can be any number of folders.
  if (sites.some((site) => site.user_dirs ?? /^\s*(UserDir|(Script)?Alias)/im.test(site.directives?.text ?? '')))
    return true;
  const folders = sites.flatMap(({ id, directives, mounts, htaccess_options }) => [
    ...(directives ? [id] : []),
    ...mounts.flatMap(({ root, htaccess }) => root ?? htaccess ?? []),
    ...htaccess_options.readable,
  ]);
  return new Set(folders).size > 2;
}
