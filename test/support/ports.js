import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

const handedOut = new Set();
/** Test files that run at once take their ports from different ranges. */
const FIRST_PORT = 20_000 + (Number(process.env.TAP_JOB_ID ?? 0) % 4) * 3000;

/**
 * A loopback port for a server that must know its address before it starts. It lies below the range from which the
 * system gives out ports, so no outgoing connection or port 0 can take it meanwhile.
 */
export async function freePort() {
  const port = randomInt(FIRST_PORT, FIRST_PORT + 3000);
  if (handedOut.has(port)) return freePort();
  handedOut.add(port);
  const server = createServer().listen(port, '127.0.0.1');
  try {
    await once(server, 'listening');
  } catch {
    return freePort();
  }
  await once(server.close(), 'close');
  return port;
}

/** Asks until the condition gives something truthy, and returns that. An error from it ends the wait. */
export async function waitFor(condition, { timeout = 60_000, what = String(condition) } = {}) {
  const deadline = Date.now() + timeout;
  for (;;) {
    const value = await condition();
    if (value) return value;
    if (Date.now() > deadline) throw new Error(`waited ${timeout} ms for ${what}`);
    await sleep(20);
  }
}

export function isListening(port) {
  return new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1', () => {
      socket.destroy();
      resolve(true);
    });
    socket.on('error', () => resolve(false));
  });
}
