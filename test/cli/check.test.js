import { join } from 'node:path';
import t from 'tap';
import { runCasgate } from '../support/cli.js';
import { writeFiles } from '../support/gateway.js';

function check(t, { cas = { url: 'https://cas.example.edu/cas' }, url = 'https://wiki.example.edu' }, ...flags) {
  const text = JSON.stringify({ cas, sites: [{ url, upstream: 'http://127.0.0.1:3000' }] });
  return runCasgate(['check', '--config', join(writeFiles(t, { 'casgate.yaml': text }), 'casgate.yaml'), ...flags]);
}

t.test('a site on plain http is a warning, which fails only a strict check', async (t) => {
  const settings = { url: 'http://wiki.example.edu' };
  t.match(await check(t, settings), { status: 0, stdout: /warning: .* is plain http/ });
  t.match(await check(t, settings, '--strict'), { status: 1 });
});

t.test("the address of CAS's login page is a warning, unless the endpoint is set", async (t) => {
  const url = 'https://cas.example.edu/cas/login';
  t.match(await check(t, { cas: { url } }), { status: 0, stdout: /warning: cas.url ends in \/login/ });
  t.match(await check(t, { cas: { url, endpoints: { login: url } } }), { status: 0, stdout: /is in order/ });
});

t.test('Require ldap-group is an error only on a site without ldap', async (t) => {
  const checkWith = (ldap) => {
    const site = { url: 'https://wiki.example.edu', root: 'www', ldap };
    const text = JSON.stringify({ cas: { url: 'https://cas.example.edu/cas' }, sites: [site] });
    const cwd = writeFiles(t, { 'casgate.yaml': text, 'www/.htaccess': 'Require ldap-group cn=staff,dc=edu' });
    return runCasgate(['check'], { cwd });
  };
  t.match(await checkWith({ url: 'ldaps://ldap.example.edu', base: 'dc=edu' }), { status: 0, stdout: /is in order/ });
  t.match(await checkWith(), { status: 1, stdout: /needs the ldap settings/ });
});
