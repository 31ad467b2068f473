// A small AJP container, written from the protocol's description and sharing no code with casgate's transport.
import { once } from 'node:events';
import { Agent, request as httpRequest } from 'node:http';
import { createServer } from 'node:net';
import { echo, startApp } from './app.js';

const METHODS = ['OPTIONS', 'GET', 'HEAD', 'POST', 'PUT', 'DELETE', 'TRACE', 'PROPFIND'];
const HEADERS = `accept accept-charset accept-encoding accept-language authorization connection content-type
  content-length cookie cookie2 host pragma referer user-agent`.split(/\s+/);
const ATTRIBUTES = { 3: 'user', 4: 'authType', 5: 'query', 6: 'route', 12: 'secret', 13: 'method' };

const integer = (value) => Buffer.from([value >> 8, value & 0xff]);
const string = (text) => Buffer.concat([integer(text.length), Buffer.from(`${text}\0`, 'latin1')]);

export function packet(type, ...parts) {
  const payload = Buffer.concat([Buffer.from([type]), ...parts]);
  return Buffer.concat([Buffer.from('AB'), integer(payload.length), payload]);
}

/** A name that is a number is sent as a code. */
export function sendHeaders(status, headers = [], message = String(status)) {
  const fields = headers.map((text) => (typeof text === 'number' ? integer(text) : string(text)));
  return packet(4, integer(status), string(message), integer(headers.length / 2), ...fields);
}
export const bodyChunk = (data) => packet(3, integer(data.length), Buffer.from(data), Buffer.from([0]));
export const endResponse = (mayReuse = true) => packet(5, Buffer.from([Number(mayReuse)]));
export const getBodyChunk = (size = 8186) => packet(6, integer(size));

export function readForwardRequest(payload) {
  let at = 2;
  const readInteger = () => payload.readUInt16BE((at += 2) - 2);
  const read = (length = readInteger()) =>
    length === 0xffff ? undefined : payload.toString('latin1', at, (at += length + 1) - 1);
  const request = { method: METHODS[payload[1] - 1], headers: [], attributes: {} };
  for (const field of ['protocol', 'path', 'address', 'remoteHost', 'serverName']) request[field] = read();
  request.serverPort = readInteger();
  request.isSecure = payload[at++] === 1;
  for (let left = readInteger(); left > 0; left--) {
    const code = readInteger();
    request.headers.push(code >> 8 === 0xa0 ? HEADERS[code - 0xa001] : read(code), read());
  }
  for (let code = payload[at++]; code !== 0xff; code = payload[at++]) {
    if (code === 10) request.attributes[read()] = read();
    else request[ATTRIBUTES[code]] = read();
  }
  if (payload[0] !== 2 || at !== payload.length) throw new Error('this is no Forward Request');
  return request;
}

async function* payloadsOf(socket) {
  let unread = Buffer.alloc(0);
  for await (const chunk of socket) {
    unread = Buffer.concat([unread, chunk]);
    while (unread.length >= 4 && unread.length >= 4 + unread.readUInt16BE(2)) {
      if (unread.readUInt16BE(0) !== 0x1234) throw new Error('this is no AJP packet');
      const end = 4 + unread.readUInt16BE(2);
      yield unread.subarray(4, end);
      unread = unread.subarray(end);
    }
  }
}

/** Calls `onRequest(request, { socket, nextPayload })` for each request. `requests` lists them. */
export async function startRawContainer(t, onRequest) {
  const [requests, sockets] = [[], []];
  const server = createServer({ noDelay: true }, async (socket) => {
    sockets.push(socket.on('error', () => {}));
    const payloads = payloadsOf(socket);
    const nextPayload = async () => (await payloads.next()).value;
    try {
      for (let payload; (payload = await nextPayload());) {
        requests.push(readForwardRequest(payload));
        await onRequest(requests.at(-1), { socket, nextPayload });
      }
    } catch {
      socket.destroy();
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return { url: `ajp://127.0.0.1:${server.address().port}`, requests, sockets };
}

/** A container in front of a `node:http` listener. Each of its connections has one of its own to that app. */
export async function startContainer(t, handler = echo) {
  const app = await startApp(t, handler);
  const agents = new WeakMap();
  return startRawContainer(t, async ({ method, path, query, headers }, connection) => {
    const { socket } = connection;
    if (!agents.has(socket)) {
      agents.set(socket, new Agent({ keepAlive: true, maxSockets: 1 }));
      socket.on('close', () => agents.get(socket).destroy());
    }
    const target = query === undefined ? path : `${path}?${query}`;
    const request = httpRequest(app.url, { method, path: target, headers, agent: agents.get(socket) });
    request.on('error', () => {});
    const responded = once(request, 'response');
    responded.catch(() => {});
    await relayBody(headers, connection, request);
    const [response] = await responded;
    socket.write(sendHeaders(response.statusCode, response.rawHeaders));
    for await (const data of response) {
      for (let at = 0; at < data.length; at += 8184) socket.write(bodyChunk(data.subarray(at, at + 8184)));
      if (socket.writableNeedDrain) await once(socket, 'drain');
    }
    socket.write(endResponse());
  });
}

async function relayBody(headers, { socket, nextPayload }, request) {
  const valueOf = (name) => headers.find((_, index) => index % 2 && headers[index - 1].toLowerCase() === name);
  let left = valueOf('transfer-encoding') ? Infinity : Number(valueOf('content-length') ?? 0);
  for (let isUnasked = left < Infinity; left > 0; isUnasked = false) {
    if (!isUnasked) socket.write(getBodyChunk());
    const data = (await nextPayload()).subarray(2);
    if (data.length === 0) break;
    request.write(data);
    left -= data.length;
  }
  request.end();
}
