import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import t from 'tap';
import { Request } from '../../../dist/server/listeners/http1-request.js';
import { openConnection } from '../support.js';

async function connectTo(t, handle) {
  const server = createServer({ IncomingMessage: Request }, handle);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => void server.close());
  return openConnection(t, server.address().port);
}

t.test('an empty body that nobody reads is never ended, and the connection goes on', async (t) => {
  const requests = [];
  const client = await connectTo(t, (request, response) => response.end(`response ${requests.push(request)}`));
  for (const count of [1, 2]) {
    client.get('/');
    await client.receives(new RegExp(`response ${count}`));
  }
  t.equal(requests[0].readableEnded, false);
});

t.test("a deferred end can be made up, so that Node's parser lets the request go", async (t) => {
  const requests = [];
  const client = await connectTo(t, (request, response) => response.end(`response ${requests.push(request)}`));
  client.get('/');
  await client.receives(/response 1/);
  requests[0].endIfDeferred();
  await t.resolves(once(requests[0], 'end'));
  client.get('/');
  await t.resolves(client.receives(/response 2/), 'the connection goes on');
});

t.test('an empty body ends for whoever reads it', async (t) => {
  const readers = {
    '/iterator': text,
    '/data': (request) => once(request.on('data', t.fail), 'end'),
    '/readable': (request) =>
      once(
        request.on('readable', () => request.read()),
        'end',
      ),
    '/end': (request) => Promise.all([once(request, 'end'), request.resume()]),
  };
  const client = await connectTo(t, (request, response) =>
    setImmediate(() => readers[request.url](request).then(() => response.end(`read ${request.url}`))),
  );
  for (const path of Object.keys(readers)) {
    client.get(path);
    await t.resolves(client.receives(new RegExp(`read ${path}`)), path);
  }
});
