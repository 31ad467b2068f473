import { once } from 'node:events';
import { request } from 'node:http';
import { createServer } from 'node:net';
import { join } from 'node:path';
import t from 'tap';
import { openTransport } from '../../../dist/backend/transports/open-transport.js';
import { headerPairs } from '../../../dist/http/raw-headers.js';
import { startApp } from '../../support/app.js';
import { temporaryFolder } from '../../support/processes.js';
import { END_REQUEST, endRequest, httpRequestOf, record, startFastCgi, STDERR, STDOUT } from '../../support/runners.js';
import { CONTEXT, transfer, transportContract } from './contract.js';

const connectTo = (address) => openTransport(address, { timeout: 5000 });
const open = async (t, script) => connectTo((await startFastCgi(t, script)).address);
const ofScript = (script) => ({ context: { ...CONTEXT, script: { variables: [], ...script } } });

const scriptThatAsks =
  (url) =>
  ({ variables, stdin, write, end, socket }) => {
    const asking = request(url, { ...httpRequestOf(variables), agent: false }, (response) => {
      const lines = headerPairs(response.rawHeaders).map((pair) => `${pair.join(': ')}\r\n`);
      write(`Status: ${response.statusCode}\r\n${lines.join('')}\r\n`);
      response.on('data', (chunk) => {
        write(chunk);
        if (socket.writableNeedDrain) response.pause();
      });
      socket.on('drain', () => response.resume());
      response.on('end', end).on('error', () => socket.end());
    });
    stdin.pipe(asking.on('error', () => socket.end()));
    socket.on('close', () => asking.destroy());
  };

t.test('FastCGI', async (t) =>
  transportContract(t, {
    open: async (t, app) => open(t, scriptThatAsks((await startApp(t, app)).url)),
    openUnreachable: (t) => connectTo({ origin: 'fcgi://localhost:1', socketPath: join(temporaryFolder(t), 'none') }),
    kindWhenClosed: 'other',
  }),
);

t.test("a script's headers", async (t) => {
  const transport = await open(t);
  const says = (text, request) => transfer(transport, { target: `/?say=${encodeURIComponent(text)}`, ...request }).done;
  const summary = async (...args) => {
    const { status, headers, text } = await says(...args);
    // A response that arrives in one read is given its true length.
    const hasLength = headers.at(-2) === 'Content-Length' && headers.at(-1) === String(text.length);
    return [status, hasLength ? headers.slice(0, -2) : headers, text];
  };
  t.same(await summary('A: 1\nB:2\r\n\nbody\n\n'), [200, ['A', '1', 'B', '2'], 'body\n\n']);
  t.same(await summary('status: 404 Gone away\n\nx'), [404, [], 'x']);
  t.same(await summary('Content-Length: 2\nTransfer-Encoding: chunked\n\nbody'), [200, [], 'body'], 'cannot frame it');
  t.same(await summary('Status: 204\n\nstray'), [204, [], '']);
  t.same(await summary('\nx', ofScript({ defaultStatus: 404 })), [404, [], 'x']);
  t.same(await summary('Status: 200\n\nx', ofScript({ defaultStatus: 404 })), [200, [], 'x']);

  const nph = ofScript({ variables: [['SCRIPT_FILENAME', '/cgi/nph-old.cgi']] });
  t.same(await summary('HTTP/1.0 201 Created\r\nA: 1\r\n\r\nx', nph), [201, ['A', '1'], 'x']);

  const conditional = { headers: ['If-None-Match', '"a"'] };
  t.same(await summary('ETag: "a"\n\nx', conditional), [304, ['ETag', '"a"'], '']);
  for (const text of ['ETag: "b"\n\nx', 'Status: 200\nETag: "a"\n\nx'])
    t.equal((await says(text, conditional)).text, 'x');
  t.equal((await says('ETag: "a"\n\nx', { ...conditional, method: 'POST' })).text, 'x');

  for (const text of [
    '',
    'A: 1\n',
    '<?php secret();\n\n',
    'Status: ok\n\n',
    'Status: 101\n\n',
    'HTTP/1.1 200 OK\n\n',
  ]) {
    const { events, error } = await says(text);
    t.same(events, ['send', 'error'], JSON.stringify(text));
    t.match(error.message, /^its response is malformed: (?!.*secret)/);
  }
});

t.test('what is not a FastCGI response is an error that names the fault', async (t) => {
  const faults = [
    [Buffer.from('HTTP/1.1 400 Bad Request\r\n\r\n'), /not FastCGI 1/],
    [record(11), /of type 11/],
    [record(STDOUT, '\n', { id: 257 }), /another request/],
    [record(END_REQUEST, 'abc'), /not of 8 bytes/],
    [endRequest(2), /overloaded/],
    [Buffer.concat([1, 2].map(() => record(STDOUT, 'a'.repeat(40_000)))), /headers are over 65536 bytes/],
  ];
  const transport = await open(t, ({ variables, socket }) => socket.write(faults[variables.QUERY_STRING][0]));
  for (const [index, [, message]] of faults.entries()) {
    t.match((await transfer(transport, { target: `/?${index}` }).done).error.message, message);
  }
});

t.test('variables of over one record arrive whole, and one that fits in none is refused', async (t) => {
  const transport = await open(t);
  const values = ['a', 'b', 'c'].map((letter) => letter.repeat(30_000));
  const { text } = await transfer(transport, { headers: values.flatMap((value) => [value[0], value]) }).done;
  const { HTTP_A, HTTP_B, HTTP_C } = JSON.parse(text).variables;
  t.same([HTTP_A, HTTP_B, HTTP_C], values);
  t.equal((await transfer(transport, { headers: ['A', 'a'.repeat(65_536)] }).done).error.kind, 'invalid-request');
});

t.test('a script may write before it reads, or never read', async (t) => {
  const SIZE = 2_000_000;
  const transport = await open(t, async ({ variables, stdin, write, end, socket }) => {
    if (variables.QUERY_STRING === 'never')
      return socket.write(Buffer.concat([record(STDOUT, '\nno'), endRequest()]), () => socket.destroy());
    write(Buffer.alloc(SIZE, '\n'));
    socket.once('drain', async () => end(String(Buffer.concat(await stdin.toArray()).length)));
  });
  const post = (target) => transfer(transport, { method: 'POST', target, body: Buffer.alloc(SIZE) }).done;
  t.equal((await post('/')).text.trim(), String(SIZE));
  t.equal((await post('/?never')).text, 'no');
});

t.test("a request waits while the socket's backlog is full", async (t) => {
  const socketPath = join(temporaryFolder(t), 'busy.sock');
  const response = Buffer.concat([record(STDOUT, '\nok'), endRequest()]);
  const server = createServer((socket) => socket.on('error', () => {}).once('data', () => socket.end(response)));
  await once(server.listen({ path: socketPath, backlog: 1 }), 'listening');
  t.teardown(() => void server.close());
  const transport = connectTo({ origin: 'fcgi://localhost:1', socketPath });
  const texts = await Promise.all(Array.from({ length: 6 }, async () => (await transfer(transport).done).text));
  t.same(texts, Array(6).fill('ok'));
});

t.test('standard error is reported as lines of text, up to a limit', async (t) => {
  const outputs = {
    short: ['caf\xc3', '\xa9\x1b[2J\r\n\ntwo'],
    long: ['x'.repeat(60_000), 'y'],
    many: ['z\n'.repeat(99), 'y'],
  };
  const transport = await open(t, ({ variables, socket, end }) => {
    for (const text of outputs[variables.QUERY_STRING]) socket.write(record(STDERR, text));
    end('\nbody');
  });
  const linesOf = async (name) => {
    const lines = [];
    const { text } = await transfer(transport, {
      target: `/?${name}`,
      ...ofScript({ onStderr: (line) => lines.push(line) }),
    }).done;
    t.equal(text, 'body');
    return lines;
  };
  const leftOut = '(the rest is left out: it is over 16384 bytes or 50 lines)';
  t.same(await linesOf('short'), ['café [2J', 'two']);
  t.same(await linesOf('long'), ['x'.repeat(16_384), leftOut]);
  t.same(await linesOf('many'), [...Array(50).fill('z'), leftOut]);
});
