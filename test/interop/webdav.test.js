// Apache's mod_dav over http, behind casgate.
import { chmodSync, existsSync, readFileSync } from 'node:fs';
import t from 'tap';
import { send } from '../support/browser.js';
import { startGateway, writeFiles } from '../support/gateway.js';
import { startApache } from './support/apache.js';

const modules = 'mpm_event authn_core authz_core authz_user auth_cas mime dav dav_fs'.split(' ');
const cas = { url: 'https://localhost/unused', ca_file: '/etc/ssl/certs' };
const rules = [
  { path: '/dav/payroll/**', allow: 'nobody' },
  { path: '/**', allow: 'anyone' },
];

const root = writeFiles(t, { 'store/payroll/slip': 'old' });
for (const folder of ['', '/store', '/store/payroll']) chmodSync(root + folder, 0o777);
const directives = `DocumentRoot ${root}\nDavLockDB ${root}/locks\n<Location /store>\nDav On\n</Location>`;
const apache = await startApache(t, directives, { cas, modules });

for (const preserve_host of [true, false]) {
  await t.test(`COPY and MOVE through an https site (preserve_host: ${preserve_host})`, async (t) => {
    const site = 'https://files.localhost';
    const mounts = {
      '/dav': { upstream: `http://127.0.0.1:${apache.port}/store`, upstream_options: { preserve_host } },
    };
    const { url } = await startGateway(t, { aliases: [site], rules, mounts });
    const request = (method, path, destination, body) =>
      send(url + path, { method, body, headers: { host: 'files.localhost', ...(destination && { destination }) } });
    const folder = `/dav/${preserve_host}`;
    const onDisk = (name) => Buffer.from(`${root}/store/${preserve_host}/${name}`, 'latin1');

    t.equal((await request('MKCOL', folder)).status, 201);
    t.equal((await request('PUT', `${folder}/a`, undefined, 'new')).status, 201);
    const copied = await request('COPY', `${folder}/a`, `${site}${folder}/b`);
    t.equal(copied.status, 201);
    t.equal(copied.headers.location, `${site}${folder}/b`);
    t.equal((await request('MOVE', `${folder}/b`, `${folder}/men%FA`)).status, 201);
    t.notOk(existsSync(onDisk('b')));
    t.equal(readFileSync(onDisk('menú'), 'utf8'), 'new');
    t.equal((await request('GET', `${folder}/men%FA`)).text, 'new');

    t.equal((await request('COPY', `${folder}/a`, `${site}/dav/payroll/slip`)).status, 403);
    t.equal((await request('COPY', `${folder}/a`, `${apache.url}/store/payroll/slip`)).status, 502);
    t.equal(readFileSync(`${root}/store/payroll/slip`, 'utf8'), 'old');
  });
}
