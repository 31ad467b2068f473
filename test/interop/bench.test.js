import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createSecureServer } from 'node:http2';
import { join } from 'node:path';
import { promisify } from 'node:util';
import t from 'tap';
import { checkHttp2Bodies } from '../../bench/check-http2.js';
import { plainTree } from '../../bench/files.js';
import { prepareHttp2Load } from '../../bench/load-http2.js';
import { prepareLargeLoad } from '../../bench/load-large.js';
import { prepareLoad } from '../../bench/load.js';
import { isInstalled } from '../../bench/machine.js';
import { makeCertificates } from '../support/certificates.js';
import { temporaryFolder } from '../support/processes.js';

/** A server at which no visitor gets the file. */
async function startFaulty(t, create) {
  const tree = plainTree(t, 1);
  const responses = {
    'altered=1': [200, `${tree.content.slice(0, -1)}!`],
    'denied=1': [403, tree.content],
    'short=1': [200, tree.content.slice(512)],
  };
  const server = create(({ headers }, response) => {
    const [status, body] = responses[headers.cookie];
    response.writeHead(status, { 'content-length': body.length }).end(body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close());
  const { port } = server.address();
  return { port, tree, visitors: Object.keys(responses).map((cookie) => ({ host: `localhost:${port}`, cookie })) };
}

t.test('the benchmark counts only responses that deliver the file', async (t) => {
  const { port, tree, visitors } = await startFaulty(t, createServer);
  for (const prepare of [prepareLoad, prepareLargeLoad]) {
    const { count, wrong } = await prepare(t, port, visitors, tree)(2, { compareBodies: true });
    t.equal(count, 0, prepare.name);
    t.ok(wrong > 0);
  }
});

t.test('over HTTP/2 it checks status and length under load, and the body before', async (t) => {
  const { ca, server } = makeCertificates(t);
  const { port, tree, visitors } = await startFaulty(t, (listener) => createSecureServer(server, listener));
  const [altered, ...others] = visitors;
  await t.rejects(checkHttp2Bodies(port, ca, [altered], tree), /wrong body/);
  const { count, wrong } = await prepareHttp2Load(t, port, others, tree)(2);
  t.equal(count, 0);
  t.ok(wrong > 0);
});

t.test('the benchmark signs in at each server, and writes its figures and chart', async (t) => {
  const cwd = temporaryFolder(t);
  const cases = ['proxy-1k', 'proxy-tls', 'proxy-h2', 'static-5m', 'php'];
  const flags = [...cases, '--rounds=1', '--seconds=1', '--json=out.json', '--chart=out.svg'];
  const script = join(import.meta.dirname, '../../bench/run.js');
  const { stdout } = await promisify(execFile)(process.execPath, [script, ...flags], { cwd });
  const { results } = JSON.parse(readFileSync(join(cwd, 'out.json'), 'utf8'));
  const three = ['casgate', 'Apache', 'nginx'];
  const hasPeer = isInstalled('oauth2-proxy');
  t.strictSame(
    results.map(({ rows }) => rows.filter(({ count }) => count > 0).map(({ label }) => label)),
    [hasPeer ? [...three, 'oauth2-proxy'] : three, three, three, three, three],
  );
  t.match(stdout, hasPeer ? 'casgate against oauth2-proxy' : 'oauth2-proxy is left out');
  t.match(stdout, /casgate against nginx: .* [\d.]+ times the CPU time/);
  t.match(readFileSync(join(cwd, 'out.svg'), 'utf8'), /^<svg.*casgate.*Apache.*nginx/s);
});
