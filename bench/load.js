import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { temporaryFolder } from '../test/support/processes.js';

export const CONNECTIONS = 64;

/** Gives a function that runs wrk for so many seconds, through all the visitors and all the tree's paths. */
export function prepareLoad(t, port, visitors, { root, paths, expectedFile }, { tls } = {}) {
  // wrk sends the URL's host as SNI, and Apache refuses a request whose Host differs.
  const url = tls ? `https://localhost:${port}` : `http://127.0.0.1:${port}`;
  const lines = Array.from({ length: Math.max(visitors.length, paths.length) }, (_, index) => {
    const { host, cookie } = visitors[index % visitors.length];
    return `${host} ${paths[index % paths.length]} ${cookie}\n`;
  });
  const list = join(temporaryFolder(t), 'requests');
  writeFileSync(list, lines.join(''));

  // Each run goes on where the last one stopped, or short rounds would never reach the end of a long list.
  let turn = 0;
  return async (seconds) => {
    const flags = ['-t1', `-c${CONNECTIONS}`, `-d${seconds}s`, '--timeout=30s', `-s${import.meta.dirname}/check.lua`];
    const inputs = [list, expectedFile ?? join(root, paths[0]), String(turn)];
    const { stdout } = await promisify(execFile)('wrk', [...flags, url, '--', ...inputs]);
    const { responses, microseconds, wrong, lost, p99 } = JSON.parse(stdout.match(/^\{.*/m)[0]);
    turn += responses;
    const count = responses - wrong;
    return { count, perSecond: (count * 1e6) / microseconds, p99Ms: p99 / 1000, wrong: wrong + lost };
  };
}
