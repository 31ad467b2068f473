import { createHash } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { WebSocketServer } from 'ws';

/** Responds with what it was sent: `{ method, url, headers, body, sha256 }`. */
export async function echo(request, response) {
  const bytes = Buffer.concat(await request.toArray().catch(() => []));
  const { method, url, headers } = request;
  const sha256 = createHash('sha256').update(bytes).digest('hex');
  response.setHeader('content-type', 'application/json');
  response.end(JSON.stringify({ method, url, headers, body: bytes.subarray(0, 10_000).toString(), sha256 }));
}

/** An upstream whose WebSockets send the request's headers and then echo. `requests` lists what reached it. */
export async function startApp(t, handler = echo, { tls, socketPath, port = 0, webSockets = true } = {}) {
  const options = { maxHeaderSize: 1 << 20, ...tls };
  const server = (tls ? https : http).createServer(options, handler);
  const requests = [];
  const sockets = new Set();
  server.prependListener('request', (request) => requests.push(request));
  server.on('connection', (socket) => sockets.add(socket.on('close', () => sockets.delete(socket))));
  if (webSockets) {
    new WebSocketServer({ server }).on('connection', (socket, request) => {
      requests.push(request);
      socket.send(JSON.stringify(request.headers));
      socket.on('message', (data) => socket.send(data)).on('error', () => {});
    });
  }
  await once(socketPath ? server.listen(socketPath) : server.listen(port, '127.0.0.1'), 'listening');
  const stop = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  t.teardown(stop);
  const url = socketPath ? `unix:${socketPath}` : `${tls ? 'https' : 'http'}://127.0.0.1:${server.address().port}`;
  return { url, server, requests, sockets, stop };
}
