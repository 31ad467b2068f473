import { chmodSync } from 'node:fs';
import t from 'tap';
import { send } from '../support/browser.js';
import { makeCertificates } from '../support/certificates.js';
import { startGateway, writeFiles } from '../support/gateway.js';
import { startApache } from './support/apache.js';

const FOLDERS = {
  off: 'AddDefaultCharset Off',
  on: 'AddDefaultCharset On',
  named: 'AddDefaultCharset UTF-8',
  added: 'AddDefaultCharset UTF-8\nAddCharset KOI8-R .html .css',
  typed: 'AddDefaultCharset Big5\nAddType "text/html; charset=KOI8-R" .html\nAddType text/plain .css',
  both: 'AddType "text/html; charset=KOI8-R" .html .css .txt\nAddCharset Big5 .txt',
  forced: 'ForceType text/plain\nAddCharset KOI8-R .html',
  header: 'Header set Content-Type text/plain\nAddDefaultCharset Big5',
  forcedDefault: 'ForceType text/plain\nAddDefaultCharset Big5',
};
const paths = Object.keys(FOLDERS).flatMap((folder) => ['html', 'css', 'txt'].map((type) => `${folder}/a.${type}`));
const root = writeFiles(t, {
  ...Object.fromEntries(Object.entries(FOLDERS).map(([folder, text]) => [`${folder}/.htaccess`, text])),
  ...Object.fromEntries(paths.map((path) => [path, 'a'])),
});
chmodSync(root, 0o755);
const directives = `DocumentRoot ${root}\n<Directory ${root}>\nAllowOverride All\n</Directory>`;
const cas = { url: 'https://localhost/cas', ca_file: makeCertificates(t).caFile };
const apache = await startApache(t, directives, { cas });
const rules = [{ path: '/**', allow: 'anyone' }];

async function typesAt({ url }, paths) {
  const types = {};
  for (const path of paths) types[path] = (await send(`${url}/${path}`)).headers['content-type'];
  return types;
}

t.test("under the default charset, the directives give Apache's Content-Type", async (t) => {
  t.strictSame(await typesAt(await startGateway(t, { root, rules }), paths), await typesAt(apache, paths));
});

t.test("a site of directives gives any file Apache's Content-Type", async (t) => {
  const names =
    'a.html a.css a.js a.json a.xml a.c a.sh a.wav a.yaml a.map a.unheard-of README a.html.en a.tar.gz A.TXT';
  const files = names.split(' ');
  writeFiles(t, Object.fromEntries(files.map((name) => [name, 'a'])), root);
  const gateway = await startGateway(t, { upstream: undefined, directives, rules });
  t.strictSame(await typesAt(gateway, [...files, ...paths]), await typesAt(apache, [...files, ...paths]));
});
