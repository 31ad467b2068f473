// Stand-ins for PHP-FPM, fcgiwrap and uWSGI, which run a function in place of a script.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { temporaryFolder } from './processes.js';

export const [BEGIN_REQUEST, END_REQUEST, PARAMS, STDIN, STDOUT, STDERR] = [1, 3, 4, 5, 6, 7];

export function record(type, content = '', { padding = 0, id = 1, version = 1 } = {}) {
  const bytes = Buffer.from(content, 'latin1');
  const header = [version, type, id >> 8, id & 0xff, bytes.length >> 8, bytes.length & 0xff, padding, 0];
  return Buffer.concat([Buffer.from(header), bytes, Buffer.alloc(padding)]);
}

export const endRequest = (protocolStatus = 0, id = 1) =>
  record(END_REQUEST, [0, 0, 0, 0, protocolStatus, 0, 0, 0], { id });

/** Like PHP-FPM, it throws for a pair that does not end in its record. */
function readPairs(content, variables) {
  let at = 0;
  const length = () => (content[at] < 0x80 ? content[at++] : content.readUInt32BE((at += 4) - 4) & 0x7fffffff);
  const text = (bytes) => content.toString('latin1', at, (at += bytes));
  while (at < content.length) {
    const [name, value] = [length(), length()].map(text);
    if (at > content.length || name in variables) throw new Error(`${name} spans two records, or comes twice`);
    variables[name] = value;
  }
}

async function listen(t, socketPath, onConnection) {
  const sockets = new Set();
  const server = createServer((socket) => {
    sockets.add(socket.on('error', () => {}).on('close', () => sockets.delete(socket)));
    onConnection(socket);
  });
  await once(server.listen(socketPath), 'listening');
  const stop = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  t.teardown(stop);
  return { socketPath, url: `unix:${socketPath}`, stop };
}

/** Prints `{ variables, body }`. A query of the form `say=TEXT` is printed in place of that, headers and all. */
export async function printRequest({ variables, stdin, end }) {
  const body = Buffer.concat(await stdin.toArray().catch(() => [])).toString('latin1');
  const said = new URLSearchParams(variables.QUERY_STRING).get('say');
  end(said ?? Buffer.from(`Content-Type: application/json\n\n${JSON.stringify({ variables, body })}`));
}

/** `script` gets `{ variables, stdin, write, end, socket, id }`. `end` closes the connection. `runs` lists the variables of each request. */
export async function startFastCgi(t, script = printRequest, socketPath = join(temporaryFolder(t), 'fcgi.sock')) {
  const runs = [];
  const server = await listen(t, socketPath, (socket) => {
    let variables, stdin, id;
    const write = (output) => {
      const bytes = Buffer.from(output, 'latin1');
      for (let at = 0; at < bytes.length; at += 0xfff8)
        socket.write(record(STDOUT, bytes.subarray(at, at + 0xfff8), { id }));
    };
    const end = (output = '') => {
      write(output);
      socket.end(Buffer.concat([record(STDOUT, '', { id }), endRequest(0, id)]));
    };
    let unread = Buffer.alloc(0);
    socket.on('close', () => stdin?.writableEnded || stdin?.destroy(new Error('the body was cut short')));
    socket.on('data', (bytes) => {
      unread = Buffer.concat([unread, bytes]);
      while (unread.length >= 8 && unread.length >= 8 + unread.readUInt16BE(4) + unread[6]) {
        const [type, content] = [unread[1], unread.subarray(8, 8 + unread.readUInt16BE(4))];
        if (type === BEGIN_REQUEST) {
          [variables, id] = [{}, unread.readUInt16BE(2)];
          stdin = new PassThrough().on('drain', () => socket.resume()).on('error', () => {});
        }
        unread = unread.subarray(8 + content.length + unread[6]);
        if (type === PARAMS && content.length > 0) readPairs(content, variables);
        else if (type === PARAMS) script({ variables: runs[runs.push(variables) - 1], stdin, write, end, socket, id });
        else if (type === STDIN && content.length === 0) stdin.end();
        else if (type === STDIN && !stdin.write(content)) socket.pause();
      }
    });
  });
  return { ...server, runs, address: { origin: 'fcgi://localhost:8000', basePath: '', socketPath } };
}

async function printWsgiRequest({ variables, socket }) {
  let body = '';
  const length = Number(variables.CONTENT_LENGTH ?? 0);
  if (length > 0)
    await new Promise((resolve) => socket.on('data', (bytes) => (body += bytes).length < length || resolve()));
  socket.end(`HTTP/1.1 200 OK\r\nContent-Type: application/json\r\n\r\n${JSON.stringify({ variables, body })}`);
}

/** `app` gets `{ variables, socket }`, with the body still to be read from the socket. */
export async function startUwsgi(t, app = printWsgiRequest) {
  const server = await listen(t, join(temporaryFolder(t), 'uwsgi.sock'), (socket) => {
    let size;
    socket.on('readable', function readPacket() {
      size ??= socket.read(4)?.readUInt16LE(1);
      const block = size && socket.read(size);
      if (!block) return;
      socket.off('readable', readPacket);
      const variables = {};
      let at = 0;
      const text = () => block.toString('latin1', at + 2, (at += 2 + block.readUInt16LE(at)));
      while (at < size) variables[text()] = text();
      app({ variables, socket });
    });
  });
  const address = { origin: 'uwsgi://localhost:3031', basePath: '', socketPath: server.socketPath };
  return { ...server, url: `${server.url}|uwsgi://localhost`, address };
}

/** The HTTP request that CGI variables stand for. */
export function httpRequestOf(variables) {
  const headers = Object.entries(variables)
    .filter(([name]) => /^(HTTP|CONTENT)_/.test(name))
    .map(([name, value]) => [name.replace(/^HTTP_/, '').replaceAll('_', '-'), value]);
  return { method: variables.REQUEST_METHOD, path: variables.REQUEST_URI, headers: Object.fromEntries(headers) };
}
