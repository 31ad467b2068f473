// What every transport must do. See src/backend/transports/transport.ts.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { headerValues } from '../../../dist/http/raw-headers.js';
import { echo } from '../../support/app.js';
import { waitFor } from '../../support/ports.js';

const GET = { method: 'GET', target: '/', headers: ['Host', 'app.test'] };
/** For the transports that need one. */
export const CONTEXT = {
  identity: [],
  clientAddress: '192.0.2.7',
  clientPort: 50_000,
  serverAddress: '127.0.0.1',
  serverName: 'app.test',
  serverPort: 80,
  isSecure: false,
  protocol: 'HTTP/1.1',
  requestUri: '/',
  variables: [],
  passesAuthorization: false,
};
/** Long enough for an event that must not come. */
const QUIET = 30;

/** Sends a request and records its events. `done` resolves to this record after the last one. */
export function transfer(transport, request = {}, hooks = {}) {
  const record = { events: [], chunks: [], bytes: 0 };
  record.done = new Promise((resolve) => {
    const on = (event, fields) => {
      if (event !== 'data' || record.events.at(-1) !== 'data') record.events.push(event);
      Object.assign(record, fields);
      hooks[event]?.(record);
      if (['end', 'upgrade', 'error'].includes(event)) resolve(record);
    };
    record.control = transport.send(
      { ...GET, context: { ...CONTEXT, requestUri: request.target ?? '/' }, ...request },
      {
        onSend: () => on('send'),
        onInterim: (status) => on(`interim ${status}`),
        onHead: (status, headers) => on('head', { status, headers }),
        onData(chunk) {
          record.chunks.push(Buffer.from(chunk));
          on('data', { bytes: record.bytes + chunk.length });
        },
        onEnd: () => on('end', { text: Buffer.concat(record.chunks).toString() }),
        onUpgrade: (headers, connection) => on('upgrade', { headers, connection }),
        onError: (error) => on('error', { error }),
      },
    );
  });
  return record;
}

const seenBy = async (...sent) => JSON.parse((await transfer(...sent).done).text);

async function* streamOf(...parts) {
  for (const part of parts) yield Buffer.from(await part);
}

/**
 * `open(t, app)` gives a transport to an upstream that runs `app`, a request listener as for `node:http`.
 * `openUnreachable(t)` gives one to an address where nothing listens.
 * `kindWhenClosed` is the kind of error for an upstream that closes the connection with no response.
 */
export function transportContract(t, { open, openUnreachable, kindWhenClosed = 'connection-lost' }) {
  t.test('the app gets the method, the target, the headers and the body', async (t) => {
    const identity = ['X-Remote-User', 'alice'];
    const headers = ['Host', 'app.test', 'X-Bytes', 'caf\xc3\xa9'];
    const request = { method: 'PUT', target: '/a%2Fb?c=d%20e', headers, identity, body: Buffer.from('text') };
    const { method, url, headers: got, body } = await seenBy(await open(t, echo), request);
    t.same([method, url, body], ['PUT', '/a%2Fb?c=d%20e', 'text']);
    t.same([got.host, got['x-remote-user'], got['x-bytes']], ['app.test', 'alice', 'caf\xc3\xa9']);
  });

  t.test('a streamed body arrives whole, with a length or without', async (t) => {
    const transport = await open(t, echo);
    const parts = [1, 2, 3].map((byte) => Buffer.alloc(300_000, byte));
    const expected = createHash('sha256').update(Buffer.concat(parts)).digest('hex');
    for (const length of transport.needs?.bodyLength ? [900_000] : [undefined, 900_000]) {
      const request = { method: 'POST', body: { chunks: streamOf(...parts), length } };
      t.equal((await seenBy(transport, request)).sha256, expected);
    }
  });

  t.test('the response comes in order, with repeated headers apart and their bytes unchanged', async (t) => {
    const transport = await open(t, (_, response) => {
      response.writeHead(418, ['Set-Cookie', 'a=1', 'X-Bytes', 'caf\xe9', 'Set-Cookie', 'b=2']);
      response.write(Buffer.from('one '));
      response.end('two');
    });
    const { events, status, headers, text } = await transfer(transport).done;
    t.same([events, status, text], [['send', 'head', 'data', 'end'], 418, 'one two']);
    t.same(headerValues(headers, 'set-cookie'), ['a=1', 'b=2']);
    t.same(headerValues(headers, 'x-bytes'), ['caf\xe9']);
  });

  t.test('each response has its own headers, with their case and order', async (t) => {
    const lists = [
      ['X-One', '1', 'X-Two', '2'],
      ['x-one', '3', 'X-Tww', '4'],
      ['X-Two', '5', 'X-One', '6', 'x-two', '7'],
      ['X-__proto__', '8', '__proto__', '9', 'constructor', '10', 'X-Empty', ''],
      Array.from({ length: 100 }, (_, index) => [`X-${'n'.repeat(2 * index + 1)}`, String(index)]).flat(),
    ];
    const transport = await open(t, ({ url }, response) => response.writeHead(200, lists[Number(url.slice(1))]).end());
    for (const index of [0, 1, 2, 3, 4, 4, 0]) {
      const { headers } = await transfer(transport, { target: `/${index}` }).done;
      t.same(headers.slice(0, lists[index].length), lists[index]);
    }
  });

  t.test('HEAD, 204 and 304 have no body, whatever length they state', async (t) => {
    const transport = await open(t, ({ url }, response) =>
      response.writeHead(Number(url.slice(1)), { 'Content-Length': 5 }).end('stray'),
    );
    for (const request of [{ method: 'HEAD', target: '/200' }, { target: '/204' }, { target: '/304' }]) {
      t.same((await transfer(transport, request).done).events, ['send', 'head', 'end'], request.target);
    }
    t.equal((await transfer(transport, { target: '/200' }).done).text, 'stray', 'the next request works');
  });

  t.test('requests that overlap each get their own response', async (t) => {
    const transport = await open(t, ({ url }, response) => setTimeout(() => response.end(url), url.length % 3));
    const targets = Array.from({ length: 8 }, (_, index) => `/${'x'.repeat(index)}`);
    const texts = () => Promise.all(targets.map(async (target) => (await transfer(transport, { target }).done).text));
    t.same(await texts(), targets);
    t.same(await texts(), targets, 'on connections that are used again');
  });

  t.test('a paused transfer holds the app back, and goes on when resumed', async (t) => {
    const SIZE = 16 * 1024 * 1024;
    const transport = await open(t, (_, response) => response.end(Buffer.alloc(SIZE)));
    let isPaused = true;
    const sent = transfer(
      transport,
      {},
      { data: ({ control }) => isPaused && process.nextTick(() => control.pause()) },
    );
    await waitFor(() => sent.bytes > 0);
    await sleep(QUIET);
    t.ok(sent.bytes < 1024 * 1024, `${sent.bytes} bytes came while paused`);
    isPaused = false;
    sent.control.resume();
    t.equal((await sent.done).bytes, SIZE);
  });

  t.test('a transfer that is over has no effect on the next', async (t) => {
    const transport = await open(t, (_, response) => setTimeout(() => response.end('whole'), 5));
    const { control } = await transfer(transport).done;
    const next = transfer(transport);
    await waitFor(() => next.events.length > 0);
    control.pause();
    control.abort();
    t.equal((await next.done).text, 'whole');
  });

  t.test('an abort ends the request at the app, and no event follows', async (t) => {
    let closed;
    const transport = await open(t, (_, response) => {
      closed = once(response, 'close');
      response.write('part');
    });
    const sent = transfer(transport);
    await waitFor(() => sent.bytes > 0);
    sent.control.abort();
    await closed;
    t.same(sent.events, ['send', 'head', 'data']);
  });

  t.test('a request that is aborted before it is sent never reaches the app', async (t) => {
    const targets = [];
    const transport = await open(t, ({ url }, response) => response.end(String(targets.push(url))));
    const sent = transfer(transport, { target: '/aborted' });
    sent.control.abort();
    await transfer(transport, { target: '/next' }).done;
    await sleep(QUIET);
    t.same([sent.events, targets], [[], ['/next']]);
  });

  t.test('a response that is cut short is an error, never an end', async (t) => {
    const transport = await open(t, ({ url, socket }, response) => {
      if (url === '/nothing') return socket.destroy();
      response.writeHead(200, url === '/length' ? { 'Content-Length': 100 } : {});
      response.write('part', () => socket.destroy());
    });
    for (const target of ['/length', '/stream']) {
      t.same((await transfer(transport, { target }).done).events, ['send', 'head', 'data', 'error'], target);
    }
    const { events, error } = await transfer(transport, { target: '/nothing' }).done;
    t.same([events, error.kind], [['send', 'error'], kindWhenClosed]);
  });

  t.test('an error in the request body or in the handler is the cause of the transfer’s', async (t) => {
    const transport = await open(t, echo);
    const cause = new Error('mine');
    const fail = () => {
      throw cause;
    };
    const body = { chunks: streamOf('part', { then: fail }), length: transport.needs?.bodyLength ? 9 : undefined };
    t.equal((await transfer(transport, { method: 'POST', body }).done).error.cause, cause);
    t.equal((await transfer(transport, {}, { head: fail }).done).error.cause, cause);
  });

  t.test('a header with a line break is never sent', async (t) => {
    const transport = await open(t, echo);
    const requests = [
      { headers: [...GET.headers, 'X-Name', 'a\r\nX-Remote-User: root'] },
      // As a byte, U+010A would be a line feed.
      { identity: ['X-Remote-Name', 'a\u010aX-Remote-User: root'] },
      { headers: [...GET.headers, 'X-Remote-User: root\r\nX-Name', 'a'] },
      { target: '/ HTTP/1.1\r\nX-Remote-User: root\r\nX-Name:' },
    ];
    for (const request of requests) {
      const { events, error } = await transfer(transport, request).done;
      t.same([events, error.kind], [['error'], 'invalid-request']);
    }
  });

  t.test('an unreachable upstream is an error before `onSend`, with the body unread', async (t) => {
    const body = { chunks: streamOf('kept'), length: 4 };
    const { events } = await transfer(await openUnreachable(t), { method: 'POST', body }).done;
    t.same(events, ['error']);
    t.equal(String((await body.chunks.next()).value), 'kept');
  });

  t.test('a private transport shares no connection with the one that it came from', async (t) => {
    const sockets = [];
    const shared = await open(t, ({ socket }, response) => {
      if (!sockets.includes(socket)) sockets.push(socket);
      response.end(String(sockets.indexOf(socket)));
    });
    const own = shared.openPrivate();
    t.teardown(() => own.close());
    const used = [];
    for (const transport of [shared, own, shared, own]) used.push((await transfer(transport).done).text);
    t.notOk([used[0], used[2]].some((socket) => socket === used[1] || socket === used[3]));
  });

  t.test('a body that is not of its stated length is an error, and the app never takes it for whole', async (t) => {
    const whole = [];
    const transport = await open(t, (request) =>
      request
        .on('error', () => {})
        .on('end', () => whole.push(request))
        .resume(),
    );
    for (const length of [3, 5]) {
      const { error } = await transfer(transport, { method: 'PUT', body: { chunks: streamOf('four'), length } }).done;
      t.match(error.message, /stated length/);
    }
    t.same(whole, []);
  });

  t.test('closing lets a request in flight finish and a retry work, and keeps no connection', async (t) => {
    const sockets = [];
    const transport = await open(t, ({ socket }, response) => {
      sockets.push(socket);
      setTimeout(() => response.end('whole'), 5);
    });
    const inFlight = transfer(transport);
    transport.close();
    t.equal((await inFlight.done).text, 'whole');
    t.equal((await transfer(transport).done).text, 'whole');
    t.ok(await waitFor(() => sockets.every(({ destroyed }) => destroyed), { timeout: 3000 }));
  });
}
