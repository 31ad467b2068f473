import { readFileSync } from 'node:fs';
import t from 'tap';
import { parseSettings } from '../../dist/config/load.js';
import { send } from '../support/browser.js';
import { seen, startGateway, writeFiles } from '../support/gateway.js';

const [OFFICE, STRANGER] = ['192.0.2.7', '127.0.0.2'];
const PUBLIC = { path: '/**', allow: 'anyone' };
const rules = [
  { path: '/office', allow: { ips: [OFFICE] } },
  { path: '/proxy', allow: { ips: ['127.0.0.1'] } },
  PUBLIC,
];

async function start(t, site = { rules }, name = 'CF-Connecting-IP') {
  const top = { trusted_proxies: ['127.0.0.1', '10.0.0.0/8'], client_address_header: name };
  const gateway = await startGateway(t, site, { top });
  const ask = (path, headers, from) => send(gateway.url + path, { headers, from });
  return { ...gateway, ask, status: async (...request) => (await ask(...request)).status };
}

const load = (top) =>
  parseSettings(
    `${top}\ncas: { url: "https://cas.example.edu" }\nsites: [{ url: "https://a.example.edu", upstream: "http://127.0.0.1:1" }]`,
    'casgate.yaml',
  );

t.test('the header alone gives the address, and only from a trusted proxy', async (t) => {
  const { status } = await start(t);
  t.equal(await status('/office', { 'cf-connecting-ip': OFFICE }), 200);
  t.equal(await status('/office', { 'cf-connecting-ip': OFFICE }, STRANGER), 403);
  t.equal(await status('/office', { cf_connecting_ip: OFFICE }), 403);
  t.equal(await status('/office', { 'x-forwarded-for': OFFICE }), 403);
  t.equal(await status('/office', { 'x-forwarded-for': OFFICE, 'cf-connecting-ip': '10.0.0.1' }), 403);
});

t.test('a list is read from the right, past trusted proxies', async (t) => {
  const { ask, status } = await start(t);
  const response = await ask('/office', { 'cf-connecting-ip': `198.51.100.1, ${OFFICE}, 10.0.0.1` });
  t.equal(seen(response).headers['x-forwarded-for'], `${OFFICE}, 10.0.0.1, 127.0.0.1`);
  t.equal(await status('/office', { 'cf-connecting-ip': [OFFICE, '198.51.100.1'] }), 403);
});

t.test("a request without the header is the proxy's own, and one with an unreadable value is not", async (t) => {
  const { status, signedIn, url } = await start(t);
  const cookie = (await signedIn('alice')).cookiesFor(url);
  t.equal(await status('/proxy', { cookie }), 200);
  for (const value of ['', 'unknown', `${OFFICE},`])
    t.equal(await status('/proxy', { cookie, 'cf-connecting-ip': value }), 403);
});

t.test('the app gets the header in no spelling', async (t) => {
  const { ask } = await start(t);
  for (const from of [undefined, STRANGER]) {
    const sent = { 'CF-Connecting-IP': OFFICE, CF_Connecting_IP: OFFICE, 'cf.connecting.ip': OFFICE };
    const { headers } = seen(await ask('/', sent, from));
    t.notMatch(Object.keys(headers).join(), /connecting/);
    t.equal(headers['x-forwarded-for'], from ?? `${OFFICE}, 127.0.0.1`);
  }
});

t.test("an .htaccess file sees the real address in the header, and never a client's claim", async (t) => {
  const htaccess = `SetEnvIf ^cf.connecting.ip$ ^192\\.0\\.2\\.7$ office\nRequire env office`;
  const root = writeFiles(t, { '.htaccess': htaccess, 'index.html': '' });
  const { status } = await start(t, { root, rules: [PUBLIC] });
  t.equal(await status('/', { 'cf-connecting-ip': OFFICE }), 200);
  t.equal(await status('/', { 'cf-connecting-ip': OFFICE }, STRANGER), 403);
  t.equal(await status('/', { cf_connecting_ip: OFFICE }, STRANGER), 403);
});

t.test('forward-auth reads it, even under a name like that of an identity header', async (t) => {
  const { status } = await start(t, { rules, forward_auth: true }, 'X-Remote-Addr');
  const asking = { 'x-forwarded-method': 'GET', 'x-forwarded-uri': '/office' };
  t.equal(await status('/_casgate/auth', { ...asking, 'x-remote-addr': OFFICE }), 200);
  t.equal(await status('/_casgate/auth', { ...asking, 'x-remote-addr': '192.0.2.8' }), 403);
  t.equal(await status('/_casgate/auth', { ...asking, x_remote_addr: OFFICE }), 400);
});

t.test('a reload changes the header', async (t) => {
  const { server, configFile, ask, status } = await start(t);
  await server.reload(
    parseSettings(readFileSync(configFile, 'utf8').replace('CF-Connecting-IP', 'X-Peer'), configFile),
  );
  t.equal(await status('/office', { 'cf-connecting-ip': OFFICE }), 403);
  t.equal(seen(await ask('/office', { 'x-peer': OFFICE })).headers['x-peer'], undefined);
});

t.test('a name that cannot hold the address is refused at load', async (t) => {
  t.throws(() => load('client_address_header: Forwarded'), /Have the proxy set X-Forwarded-For or X-Real-IP/);
  t.throws(() => load('client_address_header: X Real IP'), /must be a header name/);
  for (const name of ['Host', 'cookie', 'Connection', 'X-Forwarded-Host']) {
    t.throws(() => load(`client_address_header: ${name}`), /has another meaning/);
  }
});

t.test('with no trusted proxies, client_address_header and proxy_protocol get a warning', async (t) => {
  const keys = 'listen: [80, { address: 81, proxy_protocol: true }]\nclient_address_header: X-Real-IP';
  t.match(load(keys).warnings, [
    { line: 1, message: 'listen[1].proxy_protocol is believed from nobody' },
    { line: 2, message: 'client_address_header is believed from nobody' },
  ]);
  t.strictSame(load(`${keys}\ntrusted_proxies: 10.0.0.1`).warnings, []);
  t.strictSame(load('').warnings, []);
});

t.test('with none, no header is believed', async (t) => {
  const { status } = await start(t, { rules }, 'none');
  for (const name of ['x-forwarded-for', 'x-real-ip', 'none'])
    t.equal(await status('/office', { [name]: OFFICE }), 403);
  t.equal(await status('/proxy', { 'x-forwarded-for': OFFICE }), 200);
  t.strictSame(load('client_address_header: none').warnings, []);
});

t.test('only ::ffff: maps an IPv4 address', async (t) => {
  const { status } = await start(t);
  t.equal(await status('/office', { 'cf-connecting-ip': `::ffff:${OFFICE}` }), 200);
  for (const prefix of ['::', '::0:', '0::', '0:0:0:0:0:0:'])
    t.equal(await status('/office', { 'cf-connecting-ip': prefix + OFFICE }), 403);
});
