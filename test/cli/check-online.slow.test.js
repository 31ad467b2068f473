import t from 'tap';
import { startApp } from '../support/app.js';
import { startCas } from '../support/cas-server.js';
import { makeCertificates } from '../support/certificates.js';
import { runCasgate } from '../support/cli.js';
import { writeFiles } from '../support/gateway.js';
import { freePort } from '../support/ports.js';

t.test('casgate check --online', async (t) => {
  const certificates = makeCertificates(t);
  const [{ cas }, app] = [await startCas(t, { certificates }), await startApp(t)];
  const site = (name, keys) => ({ url: `https://${name}.localhost`, upstream: app.url, ...keys });
  const check = (t, settings, ...flags) =>
    runCasgate(['check', ...flags], { cwd: writeFiles(t, { 'casgate.yaml': JSON.stringify({ cas, ...settings }) }) });

  await t.test('says which servers respond, and contacts none without the flag', async (t) => {
    t.equal((await check(t, { sites: [site('a')] })).status, 0);
    t.equal(app.requests.length, 0);
    t.match(await check(t, { sites: [site('a')] }, '--online'), {
      status: 0,
      stdout: /^The store in .* answers.\nCAS at .* answers.\nThe upstream .* answers.\ncasgate.yaml is in order/,
    });
  });

  await t.test('warns of a certificate that is about to expire, and of an app that fails', async (t) => {
    const server = certificates.issue(['127.0.0.1'], { notAfter: new Date(Date.now() + 3 * 86_400_000) });
    const expiring = await startCas(t, { certificates: { ...certificates, server } });
    const failing = await startApp(t, (_, response) => response.writeHead(503).end());
    t.match(await check(t, { cas: expiring.cas, sites: [site('a', { upstream: failing.url })] }, '--online'), {
      status: 0,
      stdout: /certificate expires on[^]*answers \/ with 503[^]*0 errors, 2 warnings/,
    });
  });

  await t.test('reports every failure with what to fix, and no password', async (t) => {
    const closed = `127.0.0.1:${await freePort()}`;
    const acceptsAnyTicket = await startApp(t, (_, response) => response.end('yes\nalice\n'));
    const sites = [
      site('a', { cas: { url: cas.url }, upstream: [app.url, `http://${closed}`] }),
      site('b', { cas: { url: app.url }, ldap: { url: `ldap://${closed}`, base: 'dc=example' } }),
      site('c', { cas: { url: acceptsAnyTicket.url, protocol: '1.0' } }),
      site('d', { oauth2: { issuer: `http://${closed}`, client_id: 'd', client_secret: 'hunter2' } }),
    ];
    const { status, stdout } = await check(
      t,
      { cas: undefined, store: `redis://:hunter2@${closed}`, sites },
      '--online',
      '--json',
    );
    t.equal(status, 1);
    t.notMatch(stdout, 'hunter2');
    t.match(
      JSON.parse(stdout).findings.map(({ message }) => message),
      [
        /^Redis at .*Nothing listens there/,
        /^CAS at .*Set cas.ca_file/,
        /^The upstream .*Nothing listens there/,
        /^CAS at .*Check cas.url/,
        /^The directory of .*Nothing listens there/,
        /accepted a made-up ticket/,
        /^The OAuth2 server .*Nothing listens there/,
      ],
    );
  });
});
