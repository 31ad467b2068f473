import t from 'tap';
import { Browser, send } from '../support/browser.js';
import { exactly } from '../support/exactly.js';
import { seen, startGateway } from '../support/gateway.js';
import { startDjangoCas } from './support/django-cas.js';

const django = await startDjangoCas(t);
const { ca, server } = django.certificates;

async function startTlsSite(t, cas) {
  const top = ({ port }) => ({
    listen: [{ address: `127.0.0.1:${port}`, tls: { cert: server.certFile, key: server.keyFile } }],
  });
  const { port } = await startGateway(t, ({ port }) => ({ url: `https://localhost:${port}`, cas }), {
    cas: django,
    top,
  });
  return `https://localhost:${port}`;
}

t.test('a proxy ticket from django-cas-server is carried from one site to another over TLS', async (t) => {
  const portal = await startTlsSite(t, { proxy: { targets: ['https://localhost:*/api/**'] } });
  const mail = await startTlsSite(t, { accept_proxies: [[`${portal}/**`]] });
  const unconfigured = await startTlsSite(t, {});
  const trustsOtherProxy = await startTlsSite(t, { accept_proxies: [['https://portal.example.edu/**']] });

  const browser = new Browser({ ca });
  const headers = {
    authorization: `Bearer ${seen(await browser.signIn(portal, 'alice')).headers['x-remote-proxy-grant']}`,
  };
  const requestTicket = (target) =>
    send(`${portal}/_casgate/proxy-ticket?targetService=${encodeURIComponent(target)}`, {
      ca,
      method: 'POST',
      headers,
    });
  const withTicket = async (site) =>
    `${site}/api/inbox?n=1&ticket=${JSON.parse((await requestTicket(`${site}/api/inbox?n=1`)).text).ticket}`;

  const link = await withTicket(mail);
  const arrived = seen(await send(link, { ca }));
  t.equal(arrived.url, '/api/inbox?n=1');
  t.match(arrived.headers, {
    'x-remote-user': exactly('alice'),
    'x-remote-proxies': exactly(`${portal}/_casgate/proxy-callback`),
  });
  t.equal((await send(link, { ca })).status, 403, 'it works once');
  for (const site of [unconfigured, trustsOtherProxy])
    t.equal((await send(await withTicket(site), { ca })).status, 403);

  await browser.request(`${portal}/_casgate/logout`);
  t.equal((await requestTicket(`${mail}/api/inbox`)).status, 401);
});
