import { once } from 'node:events';
import { Agent, request } from 'node:http';
import t from 'tap';
import { connectHttp2, PUBLIC, startSecure } from '../../server/support.js';
import { startApp } from '../../support/app.js';
import { send } from '../../support/browser.js';
import { makeCertificates } from '../../support/certificates.js';
import { startGateway } from '../../support/gateway.js';
import { waitFor } from '../../support/ports.js';

/** As IIS does: two requests sign a connection in, and its later ones need no credentials. It reads no body. */
function ntlmApp({ socket, headers }, response) {
  const [, scheme, token] = /^(\w+) (.*)/.exec(headers.authorization) ?? [];
  const challenge = (value) => response.writeHead(401, { 'www-authenticate': value, 'content-length': 0 }).end();
  if (token === 'hello') {
    Object.assign(socket, { isChallenged: true, user: undefined });
    return challenge(`${scheme} challenge`);
  }
  if (token && socket.isChallenged) Object.assign(socket, { isChallenged: false, user: token });
  if (socket.user) response.writeHead(200, { 'x-user': socket.user, 'content-length': 0 }).end();
  else challenge('NTLM');
}

/** One kept-alive connection. It gives the user that the app saw, or the status. */
function client(t, url, defaults = {}) {
  const agent = new Agent({ keepAlive: true, maxSockets: 1, family: 4 });
  t.teardown(() => agent.destroy());
  const ask = async (headers, { body, isEarly = true, ...options } = {}) => {
    const sent = request(url, { agent, headers: { ...defaults, ...headers }, ...options });
    if (body && isEarly) sent.setHeader('content-length', body.length + 1).write(body);
    else if (body) sent.setHeader('content-length', body.length).end(body);
    else sent.end();
    const [response] = await once(sent, 'response');
    // The last byte of a body leaves only now, so that the response is an early one.
    if (body && isEarly) await once(sent.end('.'), 'finish');
    await response.toArray();
    return response.headers['x-user'] ?? response.statusCode;
  };
  return Object.assign(ask, { close: () => agent.destroy() });
}

async function handshake(ask, user, { scheme = 'NTLM', headers, ...options } = {}) {
  await ask({ ...headers, authorization: `${scheme} hello` }, options);
  return ask({ ...headers, authorization: `${scheme} ${user}` }, { ...options, isEarly: false });
}

const start = async (t, site, top) =>
  startGateway(t, { rules: PUBLIC, ...site }, { app: await startApp(t, ntlmApp), top });

t.test('a connection that NTLM or Negotiate has signed in serves its own client, and nobody else', async (t) => {
  const { url, app } = await start(t);
  for (const scheme of ['NTLM', 'Negotiate', 'ntlm']) {
    const [alice, bob] = [client(t, url), client(t, url)];
    await Promise.all([alice, bob].map((ask) => ask({ authorization: `${scheme} hello` })));
    t.equal((await send(url)).status, 401);
    t.equal(await alice({ authorization: `${scheme} alice` }), 'alice');
    t.equal(await bob(), 401);
    t.equal(await bob({ authorization: `${scheme} bob` }), 'bob');
    t.same([await alice(), await bob(), (await send(url)).status], ['alice', 'bob', 401]);
    alice.close();
    bob.close();
  }
  t.ok(await waitFor(() => [...app.sockets].every(({ user }) => !user)), 'it closes with its client');
});

t.test('the handshake works with HEAD, with a body, and with several upstreams', async (t) => {
  const apps = [await startApp(t, ntlmApp), await startApp(t, ntlmApp)];
  const { url } = await start(t, { upstream: apps.map((app) => app.url) });
  for (const options of [{}, { method: 'HEAD' }, { method: 'PUT', body: 'text' }]) {
    const ask = client(t, url);
    t.same(
      [await handshake(ask, 'alice', options), await ask(), await ask()],
      ['alice', 'alice', 'alice'],
      options.method,
    );
  }
});

t.test("another of casgate's users on the same client connection does not inherit it", async (t) => {
  const { url, signedIn } = await start(t);
  const cookieOf = async (user) => ({ cookie: (await signedIn(user)).cookiesFor(url) });
  const [alice, bob, aliceAgain] = [await cookieOf('alice'), await cookieOf('bob'), await cookieOf('alice')];
  const ask = client(t, url);
  t.equal(await handshake(ask, 'alice', { headers: alice }), 'alice');
  t.same([await ask(bob), await ask(), await ask(aliceAgain), await ask(alice)], [401, 401, 401, 'alice']);
});

t.test('behind a front proxy, an anonymous visitor keeps it for one handshake only', async (t) => {
  const { url } = await start(t, {}, { trusted_proxies: ['127.0.0.1'] });
  const ask = client(t, url, { 'x-forwarded-for': '192.0.2.1' });
  await ask({ authorization: 'NTLM hello' });
  t.equal(await ask({ authorization: 'NTLM eve', 'x-forwarded-for': '192.0.2.2' }), 401);
  t.equal(await ask({ authorization: 'NTLM alice' }), 'alice');
  t.same([await ask(), await ask({ authorization: 'NTLM eve' })], [401, 401]);
});

t.test('an NTLM header does not keep open a connection on which the app may have left a body unread', async (t) => {
  const app = await startApp(t, ({ method }, response) => response.writeHead(method === 'PUT' ? 405 : 200).end());
  const { url } = await startGateway(t, { rules: PUBLIC }, { app });
  const ask = client(t, url, { authorization: 'NTLM x' });
  for (const method of ['GET', 'HEAD', 'PUT']) {
    await ask({}, { method, body: 'text', isEarly: false });
    await ask();
    t.not(app.requests.at(-1).socket, app.requests.at(-2).socket, method);
  }
});

t.test('over HTTP/2 it is pinned to the connection, not to the stream', async (t) => {
  const certificates = makeCertificates(t);
  const { url } = await startSecure(t, certificates, {}, { app: await startApp(t, ntlmApp) });
  const [alice, bob] = [1, 2].map(() => {
    const { ask } = connectHttp2(t, url, certificates.ca);
    return (fields) => ask('/', fields).then(({ status, headers }) => headers['x-user'] ?? status);
  });
  t.same([await handshake(alice, 'alice'), await bob(), await alice()], ['alice', 401, 'alice']);
});
