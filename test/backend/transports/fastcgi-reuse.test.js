import t from 'tap';
import { Connector } from '../../../dist/backend/transports/connector.js';
import { ConnectionReuse } from '../../../dist/backend/transports/fastcgi/connection-reuse.js';
import { FastCgiTransport } from '../../../dist/backend/transports/fastcgi/fastcgi-transport.js';
import { endRequest, record, startFastCgi, STDOUT } from '../../support/runners.js';
import { CONTEXT, transfer } from './contract.js';

const stubConnection = () => ({
  isUsable: true,
  resume() {},
  destroy() {
    this.isUsable = false;
  },
});

/** A runner that has just had a burst of requests. */
function underLoad() {
  const clock = { now: 0 };
  const reuse = new ConnectionReuse(() => clock.now);
  const start = (mayRepeat = true) => {
    const request = { state: 'waiting', isOver: false };
    request.send = (lease) => {
      const state = lease?.connection ? 'reusing' : lease?.keepsOpen ? 'new' : 'alone';
      Object.assign(request, { state, lease, connection: lease?.connection ?? stubConnection() });
    };
    request.finish = () => reuse.finish(request.lease, request.connection);
    reuse.start(request, mayRepeat);
    return request;
  };
  const burst = Array.from({ length: 99 }, () => start().state);
  const tick = (milliseconds = 5) => {
    for (let left = milliseconds; left > 0; left -= 5) {
      clock.now += 5;
      reuse.tick();
    }
  };
  return { reuse, start, tick, burst };
}

const statesOf = (requests) => requests.map(({ state }) => state);

t.test('a connection passes from request to request only under load', async (t) => {
  const { start, tick, burst } = underLoad();
  t.same([...new Set(burst)], ['alone']);
  const [first, gone, second] = [start(), start(), start()];
  t.same(statesOf([first, second]), ['new', 'waiting']);
  gone.isOver = true;
  first.finish();
  t.same([gone.state, second.state, second.lease.requestId], ['waiting', 'reusing', 2]);
  second.finish();
  t.equal(start(false).state, 'alone', 'and never to one that could not be repeated');
  tick();
  t.notOk(first.connection.isUsable, 'an idle one is closed');
  tick(2000);
  t.equal(start().state, 'alone');
});

t.test('requests that wait for slow scripts soon get connections of their own', async (t) => {
  const { start, tick } = underLoad();
  const requests = Array.from({ length: 200 }, () => start());
  const sentAfter = (milliseconds) => (tick(milliseconds), requests.filter(({ lease }) => lease).length);
  t.same([5, 5, 5, 25].map(sentAfter), [2, 4, 8, 200]);
});

t.test('a connection is closed for one that has no process yet, and after a while for other servers', async (t) => {
  const { start, tick } = underLoad();
  const [first, starved, third, fourth] = [start(), start(), start(), start()];
  tick();
  first.finish();
  t.same(statesOf([starved, third]), ['new', 'reusing']);
  third.finish();
  t.same([first.connection.isUsable, fourth.state], [false, 'waiting']);

  starved.finish();
  tick(100);
  const fifth = start();
  fourth.finish();
  t.same([fourth.state, starved.connection.isUsable, fifth.state], ['reusing', false, 'new']);
});

t.test('reuse stops for a while once a request has been held up', async (t) => {
  const { start, tick } = underLoad();
  start().finish();
  t.equal(start().state, 'reusing');
  tick(505);
  t.equal(start().state, 'alone');
});

t.test("a reused connection never gives one user another's output, and may turn out to be closed", async (t) => {
  const sockets = [];
  const { address } = await startFastCgi(t, ({ variables: { QUERY_STRING: query }, id, socket }) => {
    sockets.push(socket);
    if (query === 'closed' && id > 1) return socket.destroy();
    const stray = id > 1 ? [record(STDOUT, '\nsecret', { id: id - 1 }), endRequest(0, id - 1)] : [];
    socket.write(Buffer.concat([...stray, record(STDOUT, `\n${query}`, { id }), endRequest(0, id)]));
  });
  const { reuse, tick } = underLoad();
  const connector = new Connector({ url: new URL(address.origin), ...address, connectTimeout: 5000 });
  const transport = new FastCgiTransport(connector, reuse);
  const context = { ...CONTEXT, script: { isPhp: true, variables: [] } };
  for (const query of ['one', 'two', 'closed']) {
    const { events, text } = await transfer(transport, { target: `/?${query}`, context }).done;
    t.same([events, text], [['send', 'head', 'data', 'end'], query]);
  }
  t.same(
    sockets.map((socket) => sockets.indexOf(socket)),
    [0, 0, 0, 3],
  );
  tick();
});
