import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { responds } from '../../support/browser.js';
import { makeCertificates } from '../../support/certificates.js';
import { freePort } from '../../support/ports.js';
import { startProgram, temporaryFolder } from '../../support/processes.js';
import { USERS } from './users.js';

/**
 * django-cas-server over TLS: CAS 1.0, 2.0 and 3.0, SAML 1.1, proxy tickets and single logout, for any loopback
 * service. Its callbacks trust `certificates`. `cas` is the matching section of a casgate configuration.
 */
export async function startDjangoCas(t, { certificates = makeCertificates(t), users = USERS } = {}) {
  const { ca, caFile, server } = certificates;
  const home = temporaryFolder(t);
  const port = await freePort();
  const url = `https://localhost:${port}/cas`;
  const env = { REQUESTS_CA_BUNDLE: caFile, PYTHONDONTWRITEBYTECODE: '1', no_proxy: '*' };
  writeFileSync(join(home, 'users.json'), JSON.stringify(users));

  const createDatabase = [join(import.meta.dirname, 'django_cas.py')];
  await promisify(execFile)('/usr/bin/python3', createDatabase, { cwd: home, env: { ...process.env, ...env } });

  const flags = { bind: `127.0.0.1:${port}`, threads: 4, timeout: 120, pythonpath: import.meta.dirname };
  const tls = { certfile: server.certFile, keyfile: server.keyFile };
  const args = Object.entries({ ...flags, ...tls, 'access-logfile': '-' }).map(([name, value]) => `--${name}=${value}`);
  const ready = () => responds(`${url}/login`, { ca });
  const program = await startProgram(t, ['/usr/bin/gunicorn', ...args, 'django_cas'], { home, env, ready });
  return { ...program, port, url, ca, caFile, certificates, users, cas: { url, ca_file: caFile } };
}
