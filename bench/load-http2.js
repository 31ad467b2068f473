// Load over HTTP/2. h2load sends the same headers with every request, so each connection has a process of its own.
import { execFile } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { temporaryFolder } from '../test/support/processes.js';
import { CONNECTIONS as IN_FLIGHT } from './load.js';
import { sum } from './machine.js';
import { p99 } from './percentile.js';
import { CIPHER } from './tls.js';

const STREAMS = 8;

/** One connection with one session, as a browser has. Times are in microseconds. */
async function runH2load({ port, path, size, seconds, log }, { host, cookie }) {
  const headers = ['accept: text/html', `cookie: ${cookie}`].map((header) => `--header=${header}`);
  const flags = ['-c1', `-m${STREAMS}`, `-D${seconds}`, `--tls13-ciphers=${CIPHER}`, `--log-file=${log}`];
  const target = [`--connect-to=127.0.0.1:${port}`, `https://${host}${path}`];
  const timeout = 1000 * (seconds + 30);
  const { stdout } = await promisify(execFile)('h2load', [...flags, ...headers, ...target], { timeout });
  // h2load falls back to HTTP/1.1 by itself.
  if (!/^Application protocol: h2$/m.test(stdout)) throw new Error(`h2load got no HTTP/2 connection:\n${stdout}`);

  const responses = readFileSync(log, 'utf8')
    .split('\n')
    .filter(Boolean)
    .map((line) => line.split('\t').map(Number))
    .map(([start, status, duration]) => ({ start, status, duration }));
  // h2load appends to an existing log.
  rmSync(log);

  const ok = responses.filter(({ status }) => status === 200).length;
  // The total includes what had arrived on the streams that were still open at the end.
  const surplus = Number(stdout.match(/\((\d+)\) data/)[1]) - ok * size;
  // A wrong total does not say which bodies were wrong, so none counts.
  const count = surplus >= 0 && surplus <= STREAMS * size ? ok : 0;
  const failed = Number(stdout.match(/(\d+) failed/)[1]);
  return { responses, count, wrong: Math.max(responses.length - count, failed) };
}

/** Gives a function that runs h2load for so many seconds. Each run takes the next visitors, one for each connection. */
export function prepareHttp2Load(t, port, visitors, { paths, content }) {
  const folder = temporaryFolder(t);
  const file = { port, path: paths[0], size: Buffer.byteLength(content) };
  let turn = 0;
  return async (seconds) => {
    const runs = await Promise.all(
      Array.from({ length: IN_FLIGHT / STREAMS }, (_, index) =>
        runH2load({ ...file, seconds, log: join(folder, `${index}.log`) }, visitors[turn++ % visitors.length]),
      ),
    );
    const responses = runs.flatMap((run) => run.responses);
    // The processes do not start together, so the server is under load for longer than `seconds`.
    const first = responses.reduce((time, { start }) => Math.min(time, start), Infinity);
    const last = responses.reduce((time, { start, duration }) => Math.max(time, start + duration), 0);
    const count = sum(runs.map((run) => run.count));
    return {
      count,
      perSecond: count && (count * 1e6) / (last - first),
      p99Ms: p99(responses.map(({ duration }) => duration)) / 1000,
      wrong: sum(runs.map((run) => run.wrong)),
    };
  };
}
