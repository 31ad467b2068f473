import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import t from 'tap';
import { BodyWriter } from '../../../dist/http/response/body-writer.js';
import { Http1Writer } from '../../../dist/http/response/http1-writer.js';
import { Http2Writer } from '../../../dist/http/response/http2-writer.js';

const PROTOCOLS = {
  'HTTP/1.1': {
    createServer: (respond) => http.createServer((_, response) => respond(new Http1Writer(response))),
    async request(_t, url, method) {
      const [body] = await once(http.request(url, { method, agent: false }).end(), 'response');
      return { status: body.statusCode, headers: body.headers, body };
    },
  },
  'HTTP/2': {
    createServer: (respond) =>
      http2.createServer().on('stream', (stream, fields) =>
        respond(
          new Http2Writer(
            stream.on('error', () => {}),
            fields[':method'],
          ),
        ),
      ),
    async request(t, url, method) {
      const session = http2.connect(url);
      t.teardown(() => session.destroy());
      const body = session.request({ ':method': method });
      const [headers] = await once(body, 'response');
      return { status: headers[':status'], headers, body };
    },
  },
};

for (const [protocol, { createServer, request }] of Object.entries(PROTOCOLS)) {
  /** What a client gets from `respond`. `text` is absent if the response broke off. */
  async function received(t, respond, method = 'GET') {
    const server = createServer(respond);
    await once(server.listen(0, '127.0.0.1'), 'listening');
    t.teardown(() => void server.close());
    const { body, ...head } = await request(t, `http://127.0.0.1:${server.address().port}`, method);
    let text = '';
    body.on('data', (chunk) => (text += chunk));
    const isWhole = await once(body, 'end').catch(() => false);
    return { ...head, text: isWhole && !body.rstCode ? text : undefined };
  }

  const sending = (status, headers, cacheScope) => (response) => {
    response.writeHead(status, headers, cacheScope);
    response.end(Buffer.from('body'));
  };

  t.test(`${protocol}: headers that were set earlier join or replace the response's own`, async (t) => {
    const { headers } = await received(t, (response) => {
      response.appendHeader('Set-Cookie', 'ours=1');
      response.setHeader('Strict-Transport-Security', 'max-age=9');
      sending(200, ['Set-Cookie', 'a=1', 'strict-transport-security', 'max-age=0', 'Set-Cookie', 'b=2'])(response);
    });
    t.same(headers['set-cookie'], ['a=1', 'b=2', 'ours=1']);
    t.equal(headers['strict-transport-security'], 'max-age=9');
  });

  t.test(`${protocol}: the client and the access log see the status that a filter chose`, async (t) => {
    let writer;
    const { status } = await received(t, (response) => {
      writer = response;
      response.addFilter((head) => ({ ...head, status: 403 }));
      t.equal(response.status, undefined);
      sending(200, [])(response);
    });
    t.same([status, writer.status], [403, 403]);
    t.throws(() => writer.appendHeader('Set-Cookie', 'late=1'), /sent already/);
  });

  t.test(`${protocol}: no filter can open a private response to shared caches`, async (t) => {
    const { headers } = await received(t, (response) => {
      response.appendHeader('Cache-Control', 'public, s-maxage=60');
      sending(200, ['Cache-Control', 'max-age=5', 'CDN-Cache-Control', 'max-age=60'], 'private')(response);
    });
    t.same([headers['cache-control'], headers['cdn-cache-control']], ['private, max-age=5', undefined]);
  });

  t.test(`${protocol}: a header's bytes are kept, wherever the length stands`, async (t) => {
    const disposition = 'attachment; filename="caf\xc3\xa9"';
    const { headers, text } = await received(
      t,
      sending(200, ['Content-Length', '4', 'Content-Disposition', disposition]),
    );
    t.same([headers['content-disposition'], text], [disposition, 'body']);
  });

  t.test(`${protocol}: HEAD, 204 and 304 get no body`, async (t) => {
    t.equal((await received(t, sending(200, ['Content-Length', '4']), 'HEAD')).text, '');
    for (const status of [204, 304]) t.has(await received(t, sending(status, [])), { status, text: '' });
  });

  t.test(`${protocol}: a head with a line break is refused, and leaves nothing in the error response`, async (t) => {
    const { status, headers } = await received(t, (response) => {
      t.throws(() => response.writeHead(200, ['X-Early', '1', 'X-Bad', 'a\r\nSet-Cookie: x=1']));
      sending(502, [])(response);
    });
    t.same([status, headers['x-early'], headers['set-cookie']], [502, undefined, undefined]);
  });

  t.test(`${protocol}: a streamed body arrives whole, and an aborted one does not look whole`, async (t) => {
    const part = Buffer.alloc(100_000, 'x');
    const streaming = (finish) => (response) => {
      response.writeHead(200, []);
      const body = new BodyWriter(response, { pause() {}, resume: () => finish(body, response) });
      body.write(part);
    };
    t.equal(
      (
        await received(
          t,
          streaming((body) => body.end()),
        )
      ).text?.length,
      part.length,
    );
    t.equal(
      (
        await received(
          t,
          streaming((_, response) => response.abort()),
        )
      ).text,
      undefined,
    );
  });
}

t.test('HTTP/2: nothing is written to a stream that was reset while its upload lay unread', async (t) => {
  const server = http2.createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const session = http2.connect(`http://127.0.0.1:${server.address().port}`);
  t.teardown(() => [session.destroy(), server.close()]);
  const writes = {
    end: (writer) => writer.end(Buffer.from('body')),
    write: (writer) => writer.write([Buffer.from('body')], true, () => t.fail('it was written')),
  };
  for (const [name, write] of Object.entries(writes)) {
    session.request({ ':method': 'PUT' }).write('unread');
    const [stream] = await once(server, 'stream');
    stream.close();
    const writer = new Http2Writer(stream, 'PUT');
    writer.writeHead(200, []);
    write(writer);
    t.strictSame([writer.status, writer.isClientGone], [undefined, true], name);
  }
});
