// Some of the settings that keep a worker small can only be given when a process starts. docs/performance.md has their
// effect, and how to override them.
import { existsSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { threadPoolSettings } from './thread-pool.js';

const O_CLOEXEC = 0o2000000;

/** In MiB. V8 would let it grow to 64, and holds two such spaces. */
const SEMI_SPACE = 4;

const NODE_OPTIONS = [
  `--max-semi-space-size=${SEMI_SPACE}`,
  `--min-semi-space-size=${SEMI_SPACE}`,
  // Handing so small a collection to threads costs more than it saves.
  '--no-parallel-scavenge',
];

/** glibc otherwise keeps what V8's compilers have freed, for each of their threads. */
const MALLOC_SETTINGS = { MALLOC_ARENA_MAX: '1', MALLOC_MMAP_THRESHOLD_: String(72 * 1024) };

/**
 * On Node 24 under Linux, replaces this process with the same command under those settings. The process id stays, and
 * workers inherit the settings. Returns where that is not possible or not wanted.
 */
export function relaunchWithMemorySettings(): void {
  const { execArgv, execPath, argv, env } = process;
  const execve: unknown = Reflect.get(process, 'execve');
  // Another V8 may not know these options, and would refuse to start.
  if (typeof execve !== 'function' || process.platform !== 'linux' || !process.versions.v8.startsWith('13.')) return;
  const isSizedAlready = [...execArgv, env.NODE_OPTIONS ?? ''].some((option) => /semi.space.size/.test(option));
  if (isSizedAlready || 'permission' in process || wouldLoseDescriptors()) return;
  const args = [execPath, ...NODE_OPTIONS, ...execArgv, ...argv.slice(1)];
  Reflect.apply(execve, process, [execPath, args, { ...MALLOC_SETTINGS, ...env, ...threadPoolSettings(1) }]);
}

/** Such as a process manager's channel, or a secret in `/dev/fd/3`. Node marks those with low numbers close-on-exec. */
function wouldLoseDescriptors(): boolean {
  let targets: string[];
  try {
    targets = readdirSync('/proc/self/fdinfo').flatMap(targetIfClosedOnExec);
  } catch {
    // There may be no /proc, and a `node` with file capabilities may not read its own.
    return true;
  }
  // Node's own are those of its event loops, and pipes of which it holds both ends.
  const isOwn = (target: string): boolean =>
    /^(anon_inode:|\/dev\/null$)/.test(target) ||
    (target.startsWith('pipe:') && targets.indexOf(target) !== targets.lastIndexOf(target));
  return !targets.every(isOwn);
}

function targetIfClosedOnExec(descriptor: string): string[] {
  // The one that read the list is closed by now.
  if (Number(descriptor) <= 2 || !existsSync(`/proc/self/fdinfo/${descriptor}`)) return [];
  const flags = /^flags:\s*(\d+)/m.exec(readFileSync(`/proc/self/fdinfo/${descriptor}`, 'utf8'))?.[1] ?? '';
  return parseInt(flags, 8) & O_CLOEXEC ? [readlinkSync(`/proc/self/fd/${descriptor}`)] : [];
}
