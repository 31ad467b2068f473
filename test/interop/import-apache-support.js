import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CASGATE, runCasgate } from '../support/cli.js';
import { freePort, isListening } from '../support/ports.js';
import { startProgram, temporaryFolder } from '../support/processes.js';

/** Imports a stopped Apache with --write-apache, and starts both the Apache that was written and casgate. */
export async function serveImport(t, original, { port, flags = [] }) {
  const [home, innerPort] = [temporaryFolder(t), await freePort()];
  const file = join(home, 'behind.conf');
  const behind = ['--upstream', `http://127.0.0.1:${innerPort}`, '--write-apache', file];
  const imported = await runCasgate(['import-apache', join(original.home, 'httpd.conf'), ...behind, ...flags]);
  if (imported.status !== 0) throw new Error(imported.stderr);
  writeFileSync(join(home, 'casgate.yaml'), imported.stdout.replace(/^data_dir:.*/m, 'workers: 1'));

  const ready = () => isListening(innerPort);
  const apache = await startProgram(t, ['/usr/sbin/apache2', '-DFOREGROUND', '-f', file], {
    home: original.home,
    ready,
  });
  t.teardown(() => apache.kill());
  await startProgram(t, [process.execPath, CASGATE, 'serve'], { home, ready: () => isListening(port) });
  return { home, inner: { port: innerPort, ca: () => readFileSync(`${file}.crt`) } };
}
