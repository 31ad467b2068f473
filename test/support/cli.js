// The built casgate, started the way its package's `bin` starts it.
import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { responds } from './browser.js';
import { freePort } from './ports.js';
import { startProgram, temporaryFolder, withoutLoaders } from './processes.js';

export const CASGATE = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

/** Runs a command to its end, without blocking servers in this process. Gives `{ status, stdout, stderr }`. */
export function runCasgate(args, { input = '', env, ...options } = {}) {
  const all = { timeout: 120_000, maxBuffer: 1 << 28, env: { ...process.env, ...env }, ...options };
  return new Promise((resolve) => {
    const child = execFile(
      ...withoutLoaders([process.execPath, CASGATE, ...args], env),
      all,
      (_error, stdout, stderr) => resolve({ status: child.exitCode, stdout, stderr }),
    );
    // A command may exit without reading.
    child.stdin.on('error', () => {}).end(input);
  });
}

/**
 * Starts `casgate serve`. `settings` is a configuration, or a function from `{ port, url, home }` to one; `listen`,
 * `data_dir` and one worker are filled in. Pass `home` and `port` again to restart on the same data, `ca` where the
 * port speaks TLS, `prefix` for a wrapper such as taskset, and `nodeArgs` for Node's own flags.
 */
export async function startCasgate(t, settings, options = {}) {
  const { port = await freePort(), home = temporaryFolder(t), prefix = [], nodeArgs = [], env, ca } = options;
  const url = `${ca ? 'https' : 'http'}://localhost:${port}`;
  const configFile = join(home, 'casgate.yaml');
  const configure = (next) => {
    const own = typeof next === 'function' ? next({ port, url, home }) : next;
    const base = { listen: `127.0.0.1:${port}`, data_dir: join(home, 'data'), workers: 1 };
    writeFileSync(configFile, JSON.stringify({ ...base, ...own }, null, 2));
  };
  configure(settings);

  const command = [...prefix, process.execPath, ...nodeArgs, CASGATE, 'serve', '--config', configFile];
  const ready = () => responds(`${url}/_casgate/health`, { ca });
  return { ...(await startProgram(t, command, { home, env, ready })), port, url, configFile, configure };
}
