// Which sites and listeners the virtual hosts become.
import { hostname } from 'node:os';
import t from 'tap';
import { makeCertificates } from '../../support/certificates.js';
import { assertWho, imported, importFrom, section, SIGN_IN, writeFiles } from './support.js';

const CAS = 'CASLoginURL https://cas.example.edu/cas/login';
const host = (address, name, ...lines) =>
  section(`VirtualHost ${address}`, `ServerName ${name}`, 'DocumentRoot HOME/www', ...lines);
const alone = (t, ...lines) => importFrom(writeFiles(t, { 'httpd.conf': lines.join('\n') }));
const idsOf = ({ settings }) => settings.sites.map(({ id }) => id);
const listenersOf = ({ settings }) =>
  settings.listen.map(
    ({ address, tls, redirect_to_https }) => `${address.port}${tls ? ' tls' : redirect_to_https ? ' redirect' : ''}`,
  );

t.test('with TLS', async (t) => {
  const { certFile, keyFile } = makeCertificates(t).server;
  const tls = `SSLEngine on\nSSLCertificateFile ${certFile}\nSSLCertificateKeyFile ${keyFile}`;
  const secure = host('_default_:443', 'a.example.edu', tls, 'ServerAlias *.a.example.edu');

  await t.test('the port-80 redirect is carried over, with no note', async (t) => {
    for (const plain of [
      host('*:80', 'a.example.edu', 'Redirect permanent / https://a.example.edu/'),
      host('*:80', 'a.example.edu', 'RewriteEngine On\nRewriteRule ^ https://%{HTTP_HOST}%{REQUEST_URI} [END,R]'),
      section('VirtualHost *:80', 'RewriteEngine On\nRewriteRule ^/?(.*) https://%{SERVER_NAME}/$1 [R,L]'),
    ]) {
      const result = alone(t, CAS, 'Listen 80\nListen 443', plain, secure);
      t.strictSame([idsOf(result), listenersOf(result)], [['https://a.example.edu'], ['80 redirect', '443 tls']]);
      t.strictSame(result.site.aliases.map(String), ['https://*.a.example.edu/']);
      t.strictSame([result.noted('closed'), result.noted('left-out')], [[], ['LoadModule']]);
    }
  });

  await t.test("an http host that served pages gives way to the https host's rules, with a note", async (t) => {
    const result = alone(
      t,
      CAS,
      host('*:80', 'a.example.edu'),
      host('*:443', 'a.example.edu', tls, section('Location /', SIGN_IN)),
    );
    t.strictSame(listenersOf(result), ['80 redirect', '443 tls']);
    t.ok(result.noted('left-out').includes('<VirtualHost>'));
    await assertWho(t, result, { '/': 'alice bob' });
  });

  await t.test('an http host keeps the aliases that the https host lacks, with its own rules', async (t) => {
    const aliases = 'ServerAlias x.a.example.edu old.example.edu';
    const result = alone(t, CAS, host('*:80', 'a.example.edu', aliases, section('Location /', SIGN_IN)), secure);
    t.strictSame(idsOf(result), ['https://a.example.edu', 'http://old.example.edu']);
    t.equal(await result.who('/', { site: 1 }), 'alice bob');
  });

  await t.test('a redirect that loses its exemption has a note', async (t) => {
    const rules = 'RewriteEngine On\nRewriteCond %{REQUEST_URI} !^/.well-known/\nRewriteRule ^ https://a.example.edu/';
    t.match(alone(t, CAS, host('*:80', 'a.example.edu', rules), secure).yaml, 'are now redirected');
  });

  await t.test('a site behind a load balancer is not redirected to itself', async (t) => {
    const result = alone(t, CAS, secure, host('*:8080', 'https://b.example.edu'));
    t.strictSame(listenersOf(result), ['443 tls', '8080']);
  });
});

t.test('a host on an address or port of its own is served only there', async (t) => {
  const hosts = [
    host('*:80', 'a.example.edu'),
    host('10.0.0.1:80', 'inner.example.edu'),
    host('*:8080', 'a.example.edu'),
  ];
  const result = alone(t, CAS, 'Listen 80\nListen 8080', ...hosts);
  t.strictSame(idsOf(result), ['http://inner.example.edu', 'http://a.example.edu', 'http://a.example.edu:8080']);
  t.strictSame(
    result.settings.sites.map(({ listeners }) => listeners.map(({ host = '*', port }) => `${host}:${port}`)),
    [['10.0.0.1:80'], ['*:80'], ['*:8080']],
  );
  t.match(result.yaml, "also served at another host's own address");
  t.equal(alone(t, CAS, hosts[0]).site.listeners, undefined);
});

t.test('a name goes to the host that Apache chose, or to nobody', async (t) => {
  const guarded = (address, name) => host(address, name, section('Location /', SIGN_IN));
  const [PAY, PROXIED] = ['pay.example.edu', 'CASRootProxiedAs http://pay.example.edu'];
  for (const [who, ...lines] of [
    ['alice bob', 'Listen 10.0.0.1:80', host('*:80', PAY), guarded('10.0.0.1:80', PAY)],
    ['alice bob', 'Listen 80', host('*:80', PAY), guarded('10.0.0.1:80', PAY)],
    ['alice bob', 'Listen 10.0.0.1:80', host('*:80', 'old.example.edu'), guarded('10.0.0.1:80', PAY)],
    ['alice bob', 'Listen 80', host('*:*', PAY), guarded('*:80', PAY)],
    ['alice bob', PROXIED, host('*:80', 'inner.example.edu'), guarded('*:80', PAY)],
    ['nobody', PROXIED, host('*:80', 'inner.example.edu'), guarded('*:80', 'other.example.edu')],
    ['nobody', PROXIED, host('*:80', PAY), guarded('10.0.0.1:80', 'inner.example.edu')],
  ]) {
    const result = alone(t, CAS, ...lines);
    t.same([idsOf(result), await result.who('/')], [[`http://${PAY}`], who], lines.join('\n'));
  }
});

t.test('a host at a named address is denied if it shares its port with other addresses', async (t) => {
  const result = alone(t, CAS, host('inner.example.edu:80', 'inner.example.edu'), host('*:80', 'a.example.edu'));
  t.same([await result.who('/'), await result.who('/', { site: 1 })], ['nobody', 'anyone']);
  t.strictSame(listenersOf(alone(t, CAS, host('a.example:80', 'a.example'), host('b.example:80', 'b.example'))), [
    '80',
  ]);
});

t.test("a name that an earlier host's wildcard takes is no name of a later host", async (t) => {
  const result = imported(
    t,
    section('VirtualHost *:80', 'ServerAlias *.w.example.edu') +
      host('*:80', 'other.example.edu', 'ServerAlias B.w.example.edu free.example.edu w?.example.edu') +
      host('*:80', 'c.w.example.edu'),
  );
  t.strictSame(idsOf(result), ['http://www.example.edu', 'http://other.example.edu']);
  t.strictSame(result.settings.sites[1].aliases.map(String), ['http://free.example.edu/']);
  t.strictSame(result.noted('closed'), ['ServerAlias', '<VirtualHost>']);
});

t.test("a host with no CAS lines stays public, and one with no name takes the machine's", async (t) => {
  const result = alone(
    t,
    host('*:80', 'a.example.edu'),
    host('*:80', 'b.example.edu', CAS, section('Location /', SIGN_IN)),
  );
  t.same([await result.who('/'), await result.who('/', { site: 1 })], ['anyone', 'alice bob']);
  t.equal(
    alone(t, CAS, section('VirtualHost *:80', 'DocumentRoot HOME/www')).site.url.hostname,
    hostname().toLowerCase(),
  );
});
