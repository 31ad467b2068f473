import { once } from 'node:events';
import { connect } from 'node:net';
import t from 'tap';
import { startApp } from '../../support/app.js';
import { Browser, send } from '../../support/browser.js';
import { makeCertificates } from '../../support/certificates.js';
import { seen, startGateway } from '../../support/gateway.js';
import { failure, startMockCas, success } from '../../support/mock-cas.js';

const certificates = makeCertificates(t);
const { ca, caFile, server, client } = certificates;
const errorsOf = ({ log }) => JSON.stringify(log.lines.filter(({ level }) => level === 'error'));

t.test('TLS to CAS is verified, and ca_file makes a private CA trusted', async (t) => {
  const cas = await startMockCas(t, { tls: server });
  const untrusting = await startGateway(t, {}, { cas });
  t.equal((await new Browser({ ca }).visit(untrusting.url)).status, 502);
  t.match(errorsOf(untrusting), /certificate/);
  const trusting = await startGateway(t, { cas: { ca_file: caFile } }, { cas });
  t.equal((await new Browser({ ca }).visit(trusting.url)).status, 200);
});

t.test("another host's certificate is refused", async (t) => {
  const cas = await startMockCas(t, { tls: certificates.issue(['other.example']), reply: () => success('alice') });
  const gateway = await startGateway(t, { cas: { ca_file: caFile } }, { cas });
  t.equal((await send(`${gateway.url}/?ticket=ST-1`)).status, 502);
  t.match(errorsOf(gateway), /altnames/);
});

t.test('a client certificate and Basic credentials are presented', async (t) => {
  const reply = (_query, _response, request) =>
    success(`${request.socket.getPeerCertificate().subject.CN}:${request.headers.authorization}`);
  const cas = await startMockCas(t, { tls: { ...server, ca, requestCert: true }, reply });
  const settings = {
    ca_file: caFile,
    client_certificate: { cert: client.certFile, key: client.keyFile },
    basic_auth: { user: 'u', password: 'p' },
  };
  const { url } = await startGateway(t, { cas: settings }, { cas });
  t.equal(seen(await new Browser().visit(`${url}/?ticket=ST-1`)).headers['x-remote-user'], 'client:Basic dTpw');
});

t.test('validation goes through the outbound proxy, and is still verified', async (t) => {
  const cas = await startMockCas(t, { tls: server });
  const proxy = await startApp(t, undefined, { webSockets: false });
  const tunnels = [];
  proxy.server.on('connect', async (request, socket) => {
    tunnels.push(request.url);
    const onward = connect(cas.server.address().port, '127.0.0.1').on('error', () => {});
    await once(onward, 'connect');
    socket.on('error', () => {}).write('HTTP/1.1 200 OK\r\n\r\n');
    socket.pipe(onward).pipe(socket);
  });
  const trusting = await startGateway(t, { cas: { ca_file: caFile, outbound_proxy: proxy.url } }, { cas });
  t.equal((await new Browser({ ca }).visit(trusting.url)).status, 200);
  t.same(tunnels, [new URL(cas.url).host]);
  const untrusting = await startGateway(t, { cas: { outbound_proxy: proxy.url } }, { cas });
  t.equal((await new Browser({ ca }).visit(untrusting.url)).status, 502);
});

t.test('CAS down gives 503 with the cause, and existing sessions go on', async (t) => {
  const gateway = await startGateway(t, {}, { cas: await startMockCas(t) });
  const browser = await gateway.signedIn('alice');
  gateway.cas.stop();
  t.match(await send(`${gateway.url}/p?ticket=ST-1`), { status: 503, text: /Sign-in is unavailable[^]*Try again/ });
  t.match(errorsOf(gateway), 'ECONNREFUSED');
  t.equal(seen(await browser.visit(`${gateway.url}/p?ticket=ST-2`)).url, '/p');
});

const FAULTS = {
  'an error page': [(_, response) => void response.writeHead(500).end('<html>Oops'), 502, /HTTP 500/],
  'a redirect': [(_, response) => void response.writeHead(302, { location: '/elsewhere' }).end(), 502, /HTTP 302/],
  'a dropped connection': [(_, response) => void response.destroy(), 502, /closed|ECONNRESET/],
  'half a response': [
    (_, response) => void response.write(success('alice'), () => response.destroy()),
    502,
    /broke off|closed/,
  ],
  'an oversized response': [() => ' '.repeat(5_000_000), 502, /over the limit/],
  'an internal error': [() => failure('INTERNAL_ERROR', 'database'), 502, /INTERNAL_ERROR database/],
  'no user': [() => success(''), 502, /named no user/],
  silence: [() => {}, 503, /timeout/, '300ms'],
};
for (const [name, [reply, status, cause, timeout]] of Object.entries(FAULTS)) {
  t.test(`CAS responding with ${name} gives ${status}, and the ticket is not tried again`, async (t) => {
    const gateway = await startGateway(t, { cas: { timeout } }, { cas: await startMockCas(t, { reply }) });
    t.equal((await new Browser().visit(gateway.url)).status, status);
    t.match(errorsOf(gateway), cause);
    t.ok(gateway.cas.validations.length <= 1);
    t.notMatch(gateway.log.text(), 'secret');
  });
}

t.test('a failure is read whatever its HTTP status', async (t) => {
  const reply = (_, response) => void response.writeHead(400).end(failure('INVALID_TICKET'));
  const { url, cas } = await startGateway(t, {}, { cas: await startMockCas(t, { reply }) });
  t.match((await send(`${url}/?ticket=ST-1`)).headers.location, cas.url);
});
