import { once } from 'node:events';
import t from 'tap';
import { connectHttp2, PUBLIC, responseOf, startSecure } from '../../server/support.js';
import { send } from '../../support/browser.js';
import { makeCertificates } from '../../support/certificates.js';
import { sendRaw, startGateway } from '../../support/gateway.js';
import { waitFor } from '../../support/ports.js';
import { REFUSED_BODIES, REFUSED_HEADS, RELAYED, startRawApp } from './odd-responses.js';

const SOUND = { wire: 'HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\nnext' };

async function start(t) {
  const app = await startRawApp(t);
  const gateway = await startGateway(t, { rules: PUBLIC }, { app });
  /** Whether the next request takes the connection of the last one. That request must get its own response. */
  async function isReused() {
    app.respond = SOUND;
    const { text } = await send(gateway.url);
    if (text !== 'next') throw new Error(`the next request got ${text}`);
    return app.sockets.at(-1) === app.sockets.at(-2);
  }
  const askRaw = (version) =>
    sendRaw(gateway.port, `GET / HTTP/${version}\r\nHost: localhost:${gateway.port}\r\nConnection: close\r\n\r\n`);
  return { ...gateway, isReused, askRaw };
}

t.test('what can be recovered is relayed in clean form', async (t) => {
  const { url, app, isReused } = await start(t);
  for (const [name, respond] of Object.entries(RELAYED)) {
    app.respond = respond;
    // Node's client is strict, so it takes only the clean form.
    const { status, text, headers } = await send(url);
    t.same([status, text, headers['x-a'], headers['set-cookie']], [200, 'ok', respond.header, undefined], name);
    t.equal(await isReused(), !respond.closes, `the connection after ${name}`);
  }
});

t.test('a head that leaves doubt gives 502, and its connection is closed', async (t) => {
  const { url, app, log } = await start(t);
  for (const [name, wire] of Object.entries(REFUSED_HEADS)) {
    app.respond = { wire };
    t.equal((await send(url)).status, 502, name);
    await waitFor(() => app.sockets.at(-1).destroyed);
  }
  t.match(log.text(), 'two different values of Content-Length');
  t.equal(app.sockets.length, Object.keys(REFUSED_HEADS).length, 'none was asked for again');
});

t.test('a body that leaves doubt never looks whole', async (t) => {
  const { url, app, isReused } = await start(t);
  for (const [name, respond] of Object.entries(REFUSED_BODIES)) {
    app.respond = respond;
    await t.rejects(send(url), name);
    t.notOk(await isReused(), `the connection after ${name}`);
  }
});

t.test('a connection is given up where the app may send more, or may have left a body unread', async (t) => {
  const { url, app, isReused } = await start(t);
  const withLength = (status, length) => ({ wire: `HTTP/1.1 ${status} X\r\nContent-Length: ${length}\r\n\r\n` });
  const body = { body: 'text', headers: { 'content-length': 4 } };
  const cases = [
    [{ method: 'HEAD' }, withLength(200, 4), false],
    [{}, withLength(304, 4), false],
    [{}, withLength(204, 0), true],
    [{ method: 'GET', ...body }, withLength(200, 0), false],
    [{ method: 'POST', ...body }, withLength(403, 0), false],
    [{ method: 'POST', ...body }, withLength(302, 0), true],
  ];
  for (const [request, respond, expected] of cases) {
    app.respond = respond;
    await send(url, request);
    t.equal(await isReused(), expected, `${request.method} ${respond.wire.slice(9, 12)}`);
  }
  const idle = app.sockets.at(-1);
  idle.write(SOUND.wire.replace('next', 'late'));
  await once(idle, 'close');
  t.notOk(await isReused(), 'bytes on an idle connection');
});

const RICH = {
  wire: [
    'HTTP/1.1 103 Early Hints\r\nLink: </a.css>; rel="preload"; as=style, </b,c.js>; rel=modulepreload\r\nSet-Cookie: casgate_session=x\r\n\r\n',
    'HTTP/1.1 200 Tr\xe8s bien\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n',
    'Server-Timing: db;dur=53\r\nSet-Cookie: casgate_session=x\r\nCache-Control: public\r\nContent-Length: 9\r\n\r\n',
  ].join(''),
};

t.test('the reason phrase, 103 and trailers reach an HTTP/1.1 client', async (t) => {
  const { app, askRaw } = await start(t);
  app.respond = RICH;
  const [interim, head, body] = (await askRaw('1.1')).split('\r\n\r\n');
  t.equal(interim, RICH.wire.slice(0, RICH.wire.indexOf('\r\nSet-Cookie')));
  t.match(head, /^HTTP\/1.1 200 Tr\xe8s bien\r\n/);
  t.equal(body, '2\r\nok\r\n0\r\nServer-Timing: db;dur=53');
  t.match(await askRaw('1.0'), /^HTTP\/1.1 200 Tr\xe8s bien\r\n(.+\r\n)+\r\nok$/, 'HTTP/1.0 has neither');
  app.respond = { wire: 'HTTP/1.1 999 Request denied\r\nContent-Length: 0\r\n\r\n' };
  t.match(await askRaw('1.1'), /^HTTP\/1.1 999 Request denied\r\n/);
});

t.test('103 and trailers reach an HTTP/2 client', async (t) => {
  const [app, certificates] = [await startRawApp(t), makeCertificates(t)];
  const { url } = await startSecure(t, certificates, {}, { app });
  const { open, ask } = connectHttp2(t, url, certificates.ca);
  app.respond = RICH;
  const stream = open('/');
  const [[interim], [trailers], { text }] = await Promise.all([
    once(stream, 'headers'),
    once(stream, 'trailers'),
    responseOf(stream),
  ]);
  t.same(Object.keys(interim), [':status', 'link']);
  t.same([interim[':status'], text, Object.entries(trailers)], [103, 'ok', [['server-timing', 'db;dur=53']]]);
  app.respond = { wire: 'HTTP/1.1 999 Request denied\r\nContent-Length: 0\r\n\r\n' };
  t.equal((await ask('/')).status, 502, 'HTTP/2 has no such status');
});
