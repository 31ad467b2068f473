import { connect } from 'node:net';
import { join } from 'node:path';
import t from 'tap';
import { openTransport } from '../../../dist/backend/transports/open-transport.js';
import { startApp } from '../../support/app.js';
import { temporaryFolder } from '../../support/processes.js';
import { httpRequestOf, startUwsgi } from '../../support/runners.js';
import { CONTEXT, transfer, transportContract } from './contract.js';

const connectTo = (address) => openTransport(address, { timeout: 5000 });
const open = async (t, app) => connectTo((await startUwsgi(t, app)).address);

const appThatAsks =
  (port) =>
  ({ variables, socket }) => {
    const { method, path, headers } = httpRequestOf(variables);
    const lines = Object.entries(headers).map((pair) => `${pair.join(': ')}\r\n`);
    const app = connect(port, '127.0.0.1').on('error', () => socket.destroy());
    app.write(`${method} ${path} HTTP/1.1\r\n${lines.join('')}\r\n`, 'latin1');
    socket
      .on('close', () => app.destroy())
      .pipe(app)
      .pipe(socket);
  };

t.test('uwsgi', async (t) =>
  transportContract(t, {
    open: async (t, app) => open(t, appThatAsks((await startApp(t, app)).server.address().port)),
    openUnreachable: (t) => connectTo({ origin: 'uwsgi://localhost:1', socketPath: join(temporaryFolder(t), 'none') }),
  }),
);

t.test("SCRIPT_NAME and PATH_INFO have mod_proxy_uwsgi's values", async (t) => {
  const transport = await open(t);
  const cases = [
    ['/', '/', '', '/'],
    ['/a/b?c', '/a/b?c', '', '/a/b'],
    ['/app/caf%C3%A9/x?a/b', '/caf%C3%A9/x?a/b', '/app', '/caf\xc3\xa9/x'],
    ['/app', '/', '/app', '/'],
    ['/app/', '/', '/app/', '/'],
  ];
  for (const [requestUri, target, ...expected] of cases) {
    const { variables } = JSON.parse(
      (await transfer(transport, { target, context: { ...CONTEXT, requestUri } }).done).text,
    );
    t.same([variables.SCRIPT_NAME, variables.PATH_INFO], expected, requestUri);
  }
});

t.test('variables that do not fit in one packet are never sent', async (t) => {
  const transport = await open(t);
  const withBytes = (length) => transfer(transport, { headers: ['A', 'a'.repeat(length)] }).done;
  t.equal(JSON.parse((await withBytes(64_000)).text).variables.HTTP_A.length, 64_000);
  const { events, error } = await withBytes(65_500);
  t.same([events, error.kind], [['error'], 'invalid-request']);
});
