// Tests of LDAP lookups against mock servers that misbehave. test/interop/ldap.test.js has a real one.
import { once } from 'node:events';
import { createServer } from 'node:net';
import t from 'tap';
import { Directory } from '../../../dist/identity/directory/directory.js';
import { stoppedClock, settingsWith } from '../../store/support.js';
import { memoryLog } from '../../support/gateway.js';
import { waitFor } from '../../support/ports.js';

const base = 'dc=example,dc=edu';

/** An LDAPMessage that responds to the request with success, as the operation with this tag. */
const success = (request, tag) => Buffer.from([0x30, 12, 2, 1, request[4], tag, 7, 0x0a, 1, 0, 4, 0, 4, 0]);
const [BIND_RESPONSE, EXTENDED_RESPONSE] = [0x61, 0x78];

async function directoryWithMock(t, onFirstRequest, more = {}) {
  const sockets = [];
  const server = createServer((socket) => {
    sockets.push(socket);
    socket.on('error', () => {}).once('data', (request) => onFirstRequest(socket, request));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close());
  const ldap = { url: `ldap://127.0.0.1:${server.address().port}`, base, timeout: '500ms', ...more };
  const clock = stoppedClock();
  return {
    directory: new Directory(settingsWith({ ldap }).sites[0].ldap, { clock, log: memoryLog() }),
    sockets,
    clock,
  };
}

const FAULTS = {
  'sends nothing': [() => {}],
  'hangs up': [(socket) => socket.destroy()],
  'speaks HTTP': [(socket) => socket.write('HTTP/1.1 400 Bad Request\r\n\r\n')],
  'sends a broken message': [(socket) => socket.write(Buffer.from([0x30, 0x85, 1, 2, 3, 4, 5, 6, 7]))],
  'hangs up after the bind': [(socket, request) => socket.end(success(request, BIND_RESPONSE))],
  'stops responding after the bind': [(socket, request) => socket.write(success(request, BIND_RESPONSE))],
  'stops responding in StartTLS': [
    (socket, request) => socket.write(success(request, EXTENDED_RESPONSE)),
    { start_tls: true },
  ],
};

for (const [fault, [behave, more]] of Object.entries(FAULTS)) {
  t.test(`a server that ${fault} fails the lookup, and no connection is left or made again`, async (t) => {
    const { directory, sockets } = await directoryWithMock(t, behave, more);
    await t.rejects(directory.groupsOf('alice'), /directory at 127\.0\.0\.1/);
    await waitFor(() => sockets.length > 0 && sockets.every((socket) => socket.destroyed));
    t.equal(sockets.length, 1);
  });
}

t.test('while it is down lookups fail without a connection, and then one at a time tries again', async (t) => {
  const { directory, sockets, clock } = await directoryWithMock(t, (socket) => socket.destroy(), { timeout: '60s' });
  const lookUpMany = () =>
    Promise.allSettled(Array.from({ length: 100 }, (_, index) => directory.groupsOf(`user${index}`)));
  t.ok((await lookUpMany()).every(({ status }) => status === 'rejected'));
  t.equal(sockets.length, 16);
  await lookUpMany();
  t.equal(sockets.length, 16);
  clock.advance(2000);
  await lookUpMany();
  t.equal(sockets.length, 17);
});

t.test('settings that would expose or skip the sign-in are refused', async (t) => {
  const load = (more) => () => settingsWith({ ldap: { url: 'ldap://ldap.example.edu', base, ...more } });
  t.throws(load({ start_tls: false }), /start_tls is off.*allow_plain/);
  t.doesNotThrow(load({ start_tls: false, allow_plain: true }));
  t.doesNotThrow(load({ start_tls: false, url: 'ldap://localhost' }));
  t.throws(load({ bind_dn: 'cn=reader' }), /needs bind_password/);
  t.throws(load({ url: 'ldap://ldap.example.edu/dc=example?uid' }), /no user, path or query/);
  t.throws(load({ user_filter: '(uid=alice)' }), /must hold \{user\}/);
  t.throws(load({ user_filter: '(uid={user})(a=b)' }), /must be one LDAP filter/);
});
