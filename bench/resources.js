// The cases that measure something other than a rate.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { WebSocket, WebSocketServer } from 'ws';
import { startStandIn } from './cas.js';
import { startGateway } from './casgate.js';
import { startSignedIn } from './contender.js';
import { plainTree } from './files.js';
import { memoryOf, sum } from './machine.js';
import { median } from './rounds.js';
import { scoped } from './scope.js';

const SOCKETS = 5000;
const OPENED_AT_ONCE = 100;
const MEMORY_SAMPLES = 60;

async function millisecondsFor(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** From starting the process until it responds, with a new store each time. */
export async function startUp(t, { certificates, cores, rounds }) {
  const { cas } = await startStandIn(t, certificates);
  const options = { cas, tree: plainTree(t, 1), prefix: cores.onServerCore };
  const times = [];
  for (let round = 0; round < rounds; round++) {
    times.push(await scoped((inner) => millisecondsFor(() => startGateway(inner, options))));
  }
  return { figures: { 'median ms': median(times), 'slowest ms': Math.max(...times) } };
}

/** An app that serves the tree's page and echoes on WebSockets. */
async function startEchoApp(t, { content }) {
  const server = createServer((_request, response) => response.end(content));
  new WebSocketServer({ server }).on('connection', (socket) => {
    socket.on('message', (data) => socket.send(data)).on('error', () => socket.terminate());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close());
  return server.address().port;
}

export async function webSockets(t, rig) {
  const tree = plainTree(t, 1);
  const spec = { server: 'casgate', sessions: SOCKETS, tree, upstreamPort: await startEchoApp(t, tree) };
  const { pid, port, visitors } = await startSignedIn(t, rig, spec);
  const before = memoryOf(pid).workerMb;
  const next = (socket, event) => once(socket, event, { signal: AbortSignal.timeout(60_000) });

  const sockets = [];
  t.teardown(() => sockets.forEach((socket) => socket.on('error', () => {}).terminate()));
  const open = ({ host, cookie }) => {
    const options = { origin: `http://${host}`, headers: { host, cookie } };
    sockets.push(new WebSocket(`ws://127.0.0.1:${port}/files/socket`, options));
    return next(sockets.at(-1), 'open');
  };
  const opening = await millisecondsFor(async () => {
    while (sockets.length < SOCKETS) await Promise.all(visitors.splice(0, OPENED_AT_ONCE).map(open));
  });

  const echo = async (socket, index) => {
    socket.send(String(index));
    const [data] = await next(socket, 'message');
    if (String(data) !== String(index)) throw new Error('A WebSocket got a wrong echo.');
  };
  const echoes = [];
  for (let round = 0; round < rig.rounds; round++)
    echoes.push(await millisecondsFor(() => Promise.all(sockets.map(echo))));

  const after = memoryOf(pid).workerMb;
  return {
    figures: {
      'opened a second': (1000 * SOCKETS) / opening,
      'ms for an echo on all': median(echoes),
      'worker MB': after,
      'KB for each': (1000 * (after - before)) / SOCKETS,
    },
  };
}

/** By least squares, for each step of the index. */
function slope(values) {
  const offsets = values.map((_, index) => index - (values.length - 1) / 2);
  return sum(values.map((value, index) => value * offsets[index])) / sum(offsets.map((offset) => offset ** 2));
}

export async function memoryOverTime(t, rig) {
  const { pid, load } = await startSignedIn(t, rig, { server: 'casgate', proxy: true, sessions: 5000 });
  const step = Math.ceil((60 * rig.minutes) / MEMORY_SAMPLES);
  const samples = [];
  while (samples.length < Math.max(4, (60 * rig.minutes) / step)) {
    const { count, wrong } = await load(step);
    samples.push({ seconds: step * (samples.length + 1), count, wrong, ...memoryOf(pid) });
  }
  const sizes = samples.map(({ workerMb }) => workerMb);
  const figures = {
    seconds: samples.at(-1).seconds,
    requests: sum(samples.map(({ count }) => count)),
    wrong: sum(samples.map(({ wrong }) => wrong)),
    'worker MB at first': sizes[0],
    'worker MB at last': sizes.at(-1),
    'worker MB at most': Math.max(...sizes),
    'MB gained a minute, second half': (60 * slope(sizes.slice(sizes.length / 2))) / step,
  };
  return { figures, samples };
}
