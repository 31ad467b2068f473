// `casgate serve` as a program, before a mock CAS server and an app.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { send } from '../support/browser.js';
import { startCasgate } from '../support/cli.js';
import { writeFiles } from '../support/gateway.js';
import { startMockCas } from '../support/mock-cas.js';
import { logged, PUBLIC, startAppWith } from './support.js';

/** Each worker notes its pid, and throws at SIGUSR2. */
const PROBE = `
  const { appendFileSync } = require('node:fs');
  if (process.send) appendFileSync(__dirname + '/pids', process.pid + ' ');
  process.on('SIGUSR2', () => { throw new Error('stray'); });`;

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
  return { ...casgate, app, pids, change: (more, site) => casgate.configure(settings(more, site)) };
}

/** A new connection each, so that every worker gets some. */
export async function statuses(url, count = 6) {
  const all = [];
  while (all.length < count) all.push((await send(url)).status);
  return [...new Set(all)];
}

export const DENY_ALL = { rules: [{ path: '/**', allow: 'nobody' }] };
