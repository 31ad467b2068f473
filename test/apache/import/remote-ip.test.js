import t from 'tap';
import { imported, section } from './support.js';

const RULE = section('Location /', 'Require ip 10');
const LIST = 'RemoteIPInternalProxy 10.9';

async function importedWith(t, ...lines) {
  const { who, settings, noted, yaml } = imported(t, `${lines.join('\n')}\n${RULE}`);
  return {
    header: settings.client_address_header,
    trusted: settings.trusted_proxies.join(),
    proxyProtocol: settings.listen.map(({ proxy_protocol = false }) => proxy_protocol),
    who: await who('/', { from: '10.0.0.1' }),
    noted,
    yaml,
  };
}

t.test('RemoteIPHeader becomes client_address_header', async (t) => {
  t.has(await importedWith(t, 'RemoteIPHeader X-Real-IP', LIST), {
    header: 'x-real-ip',
    trusted: '10.9.0.0,16',
    who: 'anyone',
  });
});

t.test('a header that casgate refuses, or two different ones, leave address rules denying everyone', async (t) => {
  const denied = { header: 'x-forwarded-for', trusted: '', who: 'nobody' };
  t.has(await importedWith(t, 'RemoteIPHeader Forwarded', LIST), denied);
  t.has(await importedWith(t, 'RemoteIPHeader X-Real-IP', 'RemoteIPHeader X-Client', LIST), denied);
  t.has(await importedWith(t, 'RemoteIPHeader X-Real-IP', 'RemoteIPTrustedProxyList proxies.txt'), denied);
});

t.test('RemoteIPProxyProtocol becomes proxy_protocol, with a note on whom it is believed from', async (t) => {
  const listed = await importedWith(
    t,
    'Listen 80',
    'RemoteIPProxyProtocol On',
    'RemoteIPProxyProtocolExceptions ::1',
    LIST,
  );
  t.has(listed, { proxyProtocol: [true], trusted: '10.9.0.0,16', who: 'anyone' });
  t.strictSame(listed.noted('narrowed'), ['RemoteIPProxyProtocol', 'RemoteIPProxyProtocolExceptions']);

  const unlisted = await importedWith(t, 'Listen 80', 'RemoteIPProxyProtocol On');
  t.has(unlisted, { proxyProtocol: [true], trusted: '' });
  t.strictSame(unlisted.noted('closed'), ['RemoteIPProxyProtocol']);
  t.has(await importedWith(t, 'Listen 80', 'RemoteIPProxyProtocol Off', LIST), { proxyProtocol: [false], trusted: '' });
});

t.test(
  "a virtual host's RemoteIPProxyProtocol holds for its port, and its address rules need it on every listener",
  async (t) => {
    const hosts = [
      section('VirtualHost *:80', 'ServerName a.example.edu', 'RemoteIPProxyProtocol On'),
      section('VirtualHost *:443', 'ServerName b.example.edu'),
    ];
    t.has(await importedWith(t, 'Listen 80', 'Listen 443', LIST, ...hosts), {
      proxyProtocol: [true, false],
      trusted: '',
      who: 'nobody',
    });
  },
);

t.test('with the PROXY protocol no header is believed, as under Apache', async (t) => {
  for (const lines of [[LIST], [], [LIST, 'RemoteIPHeader X-Real-IP']])
    t.equal((await importedWith(t, 'Listen 80', 'RemoteIPProxyProtocol On', ...lines)).header, 'none');
});

t.test("a note says when .htaccess files would test the proxy's address", async (t) => {
  for (const lines of [[], ['RemoteIPTrustedProxyList proxies.txt']]) {
    const { noted, yaml, who } = await importedWith(t, 'RemoteIPHeader X-Real-IP', ...lines);
    t.equal(who, 'nobody');
    t.ok(noted('closed').includes('RemoteIPHeader'));
    t.match(yaml, 'may admit everyone');
  }
  t.strictSame((await importedWith(t, 'RemoteIPHeader X-Real-IP', LIST)).noted('closed'), []);
});

t.test("every way to test a lost visitor's address denies everyone", async (t) => {
  for (const rule of [
    section(`If "!(-R '10.0.0.0/8')"`, 'Require all denied'),
    `Require expr "(-R '10.0.0.0/8')"`,
    'Order allow,deny\nAllow from env=ok 10.0.0.0/8',
  ]) {
    const { who } = imported(t, `RemoteIPHeader X-Real-IP\n${section('Location /a', rule)}`);
    t.same([await who('/a', { from: '10.0.0.1' }), await who('/b')], ['nobody', 'anyone']);
  }
});
