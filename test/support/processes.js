// Folders and programs that go away with the test, even if the test's own process is killed.
// Pass the `t` of a subtest: once the root `t` has a teardown, tap ends it at the first idle moment.
import { spawn } from 'node:child_process';
import { chmodSync, closeSync, mkdtempSync, openSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { waitFor } from './ports.js';

/** Runs the script when this process dies and so closes the pipe. Returns a function that calls it off. */
function whenOrphaned(script, argument) {
  const options = { detached: true, stdio: ['pipe', 'ignore', 'ignore'] };
  const watcher = spawn('sh', ['-c', `read -r _ || { ${script}; }`, 'watcher', argument], options);
  watcher.unref();
  watcher.stdin.on('error', () => {}).unref();
  return () => watcher.stdin.end('\n');
}

/** tap adds its module loaders to each child's NODE_OPTIONS. They double the time that casgate takes to start. */
export const withoutLoaders = (command, env) => [
  '/usr/bin/env',
  [`NODE_OPTIONS=${env?.NODE_OPTIONS ?? ''}`, ...command],
];

const processFolders = new Map();

/** One folder for all of this process's, so that one watcher can remove them. */
function processFolder(parent) {
  if (!processFolders.has(parent)) {
    const folder = readableFolder(join(parent, 'casgate-test-'));
    // The pause lets the programs that write there die first.
    whenOrphaned('sleep 1; rm -rf "$1"', folder);
    processFolders.set(parent, folder);
  }
  return processFolders.get(parent);
}

/** Readable by all, since Apache and nginx give up root. */
function readableFolder(prefix) {
  const folder = mkdtempSync(prefix);
  chmodSync(folder, 0o755);
  return folder;
}

export function temporaryFolder(t, parent = tmpdir()) {
  const folder = readableFolder(join(processFolder(parent), 't'));
  t.teardown(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

/**
 * Starts a program in a process group of its own, with its output in `home`/log, and waits until `ready(log)` holds.
 * `kill` signals the program alone and gives its exit; `stop` kills the whole group.
 */
export async function startProgram(t, [command, ...args], { home, env, ready }) {
  const logFile = join(home, 'log');
  const output = openSync(logFile, 'a');
  const options = { cwd: home, env: { ...process.env, ...env }, stdio: ['ignore', output, output], detached: true };
  const child = spawn(...withoutLoaders([command, ...args], env), options);
  closeSync(output);
  await new Promise((resolve, reject) => child.on('spawn', resolve).on('error', reject));
  const exited = new Promise((resolve) => child.on('exit', (code, signal) => resolve({ code, signal })));
  const callOff = whenOrphaned('kill -9 -"$1"', String(child.pid));

  const killGroup = async () => {
    try {
      process.kill(-child.pid, 'SIGKILL');
    } catch (error) {
      if (error.code !== 'ESRCH') throw error;
    }
    await exited;
    callOff();
  };
  let stopping;
  const stop = () => (stopping ??= killGroup());
  t.teardown(stop);

  const log = () => readFileSync(logFile, 'utf8');
  const isReady = () => {
    if (child.exitCode !== null || child.signalCode !== null) throw new Error('it has exited');
    return ready(log);
  };
  await waitFor(isReady, { what: 'it to be ready', timeout: 120_000 }).catch(async (error) => {
    await stop();
    throw new Error(`${[command, ...args].join(' ')} did not start: ${error.message}\n${log().slice(-2000)}`);
  });

  const kill = (signal = 'SIGTERM') => {
    child.kill(signal);
    return exited;
  };
  return { pid: child.pid, home, log, exited, kill, stop };
}
