// `casgate serve` as a program, before a mock CAS server and an app.
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { send } from '../support/browser.js';
import { startCasgate } from '../support/cli.js';
import { writeFiles } from '../support/gateway.js';
import { startMockCas } from '../support/mock-cas.js';
import { waitFor } from '../support/ports.js';
import { logged, PUBLIC, startAppWith } from './support.js';

/** Each worker notes its pid, throws at SIGUSR2, and at SIGURG blocks until the file that it then writes is deleted. */
const PROBE = `
  const { appendFileSync, existsSync } = require('node:fs');
  if (process.send) appendFileSync(__dirname + '/pids', process.pid + ' ');
  process.on('SIGUSR2', () => { throw new Error('stray'); });
  process.on('SIGURG', () => {
    const marker = __dirname + '/blocked-' + process.pid;
    appendFileSync(marker, '');
    while (existsSync(marker)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
  });`;

export async function serve(t, top, { routes = {}, ...options } = {}) {
  const [cas, app, home] = [
    await startMockCas(t),
    await startAppWith(t, routes),
    writeFiles(t, { 'probe.cjs': PROBE }),
  ];
  const rules = [{ path: '/private', allow: 'authenticated' }, ...PUBLIC];
  const settings = (more, site) => (given) => ({
    cas: cas.cas,
    sites: [{ url: given.url, upstream: app.url, rules, ...site }],
    ...(typeof top === 'function' ? top(given) : top),
    ...more,
  });
  const nodeArgs = ['--require', join(home, 'probe.cjs')];
  const casgate = await startCasgate(t, settings(), { home, nodeArgs, ...options });
  await logged(casgate, /^listening/);
  const pids = () => readFileSync(join(home, 'pids'), 'utf8').trim().split(' ').map(Number);

  /** Calls `action` while every worker is between two turns of its event loop. SIGSTOP could land anywhere. */
  async function whileBlocked(action) {
    const workers = existsSync(join(home, 'pids')) ? pids() : [casgate.pid];
    const markers = workers.map((pid) => join(home, `blocked-${pid}`));
    for (const pid of workers) process.kill(pid, 'SIGURG');
    await waitFor(() => markers.every((marker) => existsSync(marker)));
    action();
    for (const marker of markers) rmSync(marker);
  }
  return { ...casgate, app, pids, whileBlocked, change: (more, site) => casgate.configure(settings(more, site)) };
}

/** A new connection each, so that every worker gets some. */
export async function statuses(url, count = 6) {
  const all = [];
  while (all.length < count) all.push((await send(url)).status);
  return [...new Set(all)];
}

export const DENY_ALL = { rules: [{ path: '/**', allow: 'nobody' }] };
