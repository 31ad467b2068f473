import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { matchesHash } from '../../dist/cas-server/passwords.js';
import { loadCasServerOptions } from '../../dist/cas-server/settings-file.js';
import { Browser, send } from '../support/browser.js';
import { signInAt } from '../support/cas-server.js';
import { makeCertificates } from '../support/certificates.js';
import { CASGATE, runCasgate } from '../support/cli.js';
import { startProgram, temporaryFolder } from '../support/processes.js';

const hashOf = (input) => runCasgate(['cas-server', 'hash-password'], { input });

function save(t, text) {
  const file = join(temporaryFolder(t), 'cas.yaml');
  writeFileSync(file, text);
  return file;
}

async function start(t, ...args) {
  const command = [process.execPath, CASGATE, 'cas-server', '--port', '0', ...args];
  const program = await startProgram(t, command, { home: temporaryFolder(t), ready: (log) => log().endsWith('\n') });
  return { ...program, url: JSON.parse(program.log()).url };
}

t.test('with no file it serves the sample users on loopback, and stops cleanly', async (t) => {
  const { url, kill } = await start(t);
  t.match(url, /^http:\/\/127\.0\.0\.1:\d+\/cas$/);
  t.match((await new Browser().signIn(url, 'carol')).text, 'signed in as <strong>carol</strong>');
  t.match(await runCasgate(['cas-server', '--port', new URL(url).port]), { status: 1, stderr: /EADDRINUSE/ });
  t.has(await kill('SIGTERM'), { code: 0 });
});

t.test('a hashed password in a file signs in, and no secret is logged', async (t) => {
  const { stdout } = await hashOf('\uFEFFpässword \r\n');
  const { ca, server } = makeCertificates(t);
  const settings = `tls: { cert: ${server.certFile}, key: ${server.keyFile} }
services: [http://localhost/**]
users:
  007: { password_hash: "${stdout.trim()}", attributes: { room: 1e3 } }`;
  const { url, log, kill } = await start(t, '--config', save(t, Buffer.from(`\uFEFF${settings}`, 'utf16le')));
  const browser = new Browser({ ca });
  const login = `${url}/login?service=http://localhost/`;
  t.equal((await signInAt(browser, login, 'pässword ', '')).status, 401);
  const { headers } = await signInAt(browser, login, '007', 'pässword '.normalize('NFD'));
  const reply = await send(`${url}/p3/serviceValidate?service=${headers.location.replace('?', '&')}`, { ca });
  t.match(reply.text, /<cas:user>007<.*<cas:room>1e3</s);
  await kill();
  t.match(log(), '"user":"007"');
  t.notMatch(log(), /ST-|pässword|casgate_/);
});

t.test('hash-password refuses what cannot be one password', async (t) => {
  t.match(await hashOf('\n'), { status: 1, stderr: /no password/ });
  t.match(await hashOf('a\nb\n'), { status: 1, stderr: /more than one line/ });
  t.match(await hashOf('a'.repeat(100_000)), { status: 1, stderr: /limit of 1024/ });
});

t.test("a hash is standard scrypt: RFC 7914's second vector", async (t) => {
  const key = Buffer.from('7023bdcb3afd7348461c06cd81fd38ebfda8fbba904f8e3ea9b543f6545da1f2', 'hex');
  const hash = `$scrypt$ln=14,r=8,p=1$${btoa('SodiumChloride')}$${key.toString('base64')}`.replace(/=+(\$|$)/g, '$1');
  t.ok(await matchesHash('pleaseletmein', hash));
  t.notOk(await matchesHash('pleaseletmeout', hash));
});

t.test('every error in the file is reported with its line, and a password is not repeated', async (t) => {
  const file = save(
    t,
    `services: [app.example, { url: "https://a.example/*/b" }]
users:
  ann: { password_hash: hunter2, attributes: { "a b": c, bell: "\\a" } }
  ben: { password_hash: "$scrypt$ln=30,r=8,p=1$${'A'.repeat(22)}$${'A'.repeat(43)}" }
oauth2: { clients: { a: { redirect_uris: "http://localhost/#a" } }, private_key: cas.yaml }
signup: true`,
  );
  const { status, stderr } = await runCasgate(['cas-server', '--config', file]);
  t.equal(status, 1);
  const errors = [
    /:1:\d+: services\[0\] must be a URL pattern/,
    /:1:\d+: services\[1\]\.url must be a URL pattern/,
    /:3:\d+: users\.ann\.password_hash must be a hash/,
    /:3:\d+: users\.ann\.attributes\.a b must be a name/,
    /:3:\d+: users\.ann\.attributes\.bell holds a character/,
    /:4:\d+: users\.ben\.password_hash must be a hash/,
    /:5:\d+: .*redirect_uris must be .* no fragment/,
    /:5:\d+: oauth2\.private_key must be an unencrypted RSA key/,
    /:6:1: signup is not a setting\. Did you mean "sign_up"\?/,
  ];
  for (const error of errors) t.match(stderr, error);
  t.notMatch(stderr, 'hunter2');
});

t.test("the manual's file loads, with the password that the manual gives", async (t) => {
  const manual = readFileSync(new URL('../../docs/cas-server.md', import.meta.url), 'utf8');
  const blocks = [...manual.matchAll(/```yml\n(.*?)```/gs)].map(([, block]) => block);
  const options = loadCasServerOptions(save(t, blocks.join('')));
  t.ok(await matchesHash('alice', options.users.alice.passwordHash));
  t.strictSame(Object.keys(options.oauth2.clients), ['portal']);
});
