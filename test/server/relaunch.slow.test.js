import { spawn } from 'node:child_process';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { CASGATE, startCasgate } from '../support/cli.js';
import { writeFiles } from '../support/gateway.js';
import { waitFor } from '../support/ports.js';
import { withoutLoaders } from '../support/processes.js';
import { workersOf } from './support.js';

const SETTINGS = {
  cas: { url: 'https://localhost:1/cas' },
  sites: [{ url: 'http://localhost:1', upstream: 'http://127.0.0.1:1' }],
};
const isNode24 = process.versions.v8.startsWith('13.');

const read = (pid, name) => readFileSync(`/proc/${pid}/${name}`, 'utf8').split('\0');
const semiSpaceOf = (pid) => read(pid, 'cmdline').filter((argument) => argument.startsWith('--max-semi-space-size'));

t.test('on Node 24, and only there, the process and its workers get a small young generation', async (t) => {
  const casgate = await startCasgate(t, { ...SETTINGS, workers: 2 }, { env: { MALLOC_ARENA_MAX: '3' } });
  for (const pid of [casgate.pid, ...workersOf(casgate)]) {
    t.same(semiSpaceOf(pid), isNode24 ? ['--max-semi-space-size=4'] : []);
    t.ok(read(pid, 'environ').includes('MALLOC_ARENA_MAX=3'), "the operator's setting stands");
  }
});

t.test("the operator's own size stands", async (t) => {
  const { pid } = await startCasgate(t, SETTINGS, { nodeArgs: ['--max-semi-space-size=16'] });
  t.same(semiSpaceOf(pid), ['--max-semi-space-size=16']);
});

t.test('an inherited file descriptor is not lost', async (t) => {
  const folder = writeFiles(t, { secret: 's'.repeat(32) });
  const settings = { ...SETTINGS, listen: '127.0.0.1:0', workers: 1, secret: { file: '/dev/fd/3' } };
  writeFiles(t, { 'casgate.yaml': JSON.stringify(settings) }, folder);
  const secret = openSync(join(folder, 'secret'));
  const options = { cwd: folder, stdio: ['ignore', 'pipe', 'pipe', secret] };
  const child = spawn(...withoutLoaders([process.execPath, CASGATE, 'serve']), options);
  t.teardown(() => child.kill('SIGKILL'));
  closeSync(secret);
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
  t.match(await waitFor(() => output), 'listening');
});
