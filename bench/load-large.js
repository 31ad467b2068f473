// Load for a large file. wrk reads 8 KiB at a time and copies each body before Lua sees it, so it would measure
// only itself.
import { connect } from 'node:net';
import { CONNECTIONS } from './load.js';
import { p99 } from './percentile.js';

const TIMEOUT = 30_000;

// All connections share it: each read is handled before the next begins.
const buffer = Buffer.alloc(256 * 1024);

/** Gives a function for the chunks of one response. It returns whether the body is complete, or throws. */
function responseChecker({ expected, compareBodies }) {
  let [head, received] = ['', undefined];
  return (chunk) => {
    let body = chunk;
    if (received === undefined) {
      const before = head.length;
      head += chunk.toString('latin1', 0, 4096);
      const end = head.indexOf('\r\n\r\n');
      if (end < 0 && chunk.length <= 4096) return false;
      const length = Number(head.slice(0, end).match(/^content-length: *(\d+)/im)?.[1]);
      if (end < 0 || !head.startsWith('HTTP/1.1 200 ') || length !== expected.length) throw new Error('wrong head');
      [body, received] = [chunk.subarray(end + 4 - before), 0];
    }
    const part = expected.subarray(received, received + body.length);
    if (part.length !== body.length || (compareBodies && !body.equals(part))) throw new Error('wrong body');
    received += body.length;
    return received === expected.length;
  };
}

/** Sends one request after another until `nextRequest` has none. Gives false at a wrong or lost response. */
function useConnection(port, checks, nextRequest, durations) {
  return new Promise((resolve) => {
    let check, start;
    const finish = (ok) => {
      resolve(ok);
      socket.destroy();
    };
    const send = () => {
      const request = nextRequest();
      if (!request) return finish(true);
      [check, start] = [responseChecker(checks), performance.now()];
      socket.write(request);
    };
    const callback = (length) => {
      try {
        if (!check(buffer.subarray(0, length))) return;
      } catch {
        return finish(false);
      }
      durations.push(performance.now() - start);
      send();
    };
    const socket = connect({ host: '127.0.0.1', port, timeout: TIMEOUT, onread: { buffer, callback } }, send);
    for (const event of ['error', 'timeout', 'close']) socket.on(event, () => finish(false));
  });
}

/**
 * Gives a function that sends requests for so many seconds, through all the visitors. It checks each response's status
 * and exact length. Comparing the bytes too costs about a tenth of the rate where the load core is the limit.
 */
export function prepareLargeLoad(_t, port, visitors, { paths, content }) {
  const expected = Buffer.from(content);
  const requests = visitors.map(
    ({ host, cookie }) => `GET ${paths[0]} HTTP/1.1\r\nHost: ${host}\r\nAccept: text/html\r\nCookie: ${cookie}\r\n\r\n`,
  );
  let turn = 0;
  return async (seconds, { compareBodies = false } = {}) => {
    const checks = { expected, compareBodies };
    const [start, durations] = [performance.now(), []];
    const hasTime = () => performance.now() < start + 1000 * seconds;
    const nextRequest = () => hasTime() && requests[turn++ % requests.length];
    let wrong = 0;
    // Responses under way at the end are finished and counted: they are a large part of a round's work.
    const work = async () => {
      while (hasTime()) if (!(await useConnection(port, checks, nextRequest, durations))) wrong++;
    };
    await Promise.all(Array.from({ length: CONNECTIONS }, work));
    const count = durations.length;
    return { count, perSecond: (1000 * count) / (performance.now() - start), p99Ms: p99(durations), wrong };
  };
}
