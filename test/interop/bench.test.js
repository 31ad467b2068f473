import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { promisify } from 'node:util';
import t from 'tap';
import { plainTree } from '../../bench/files.js';
import { prepareLoad } from '../../bench/load.js';
import { temporaryFolder } from '../support/processes.js';

t.test('the benchmark counts only responses that deliver the file', async (t) => {
  const tree = plainTree(t, 1);
  const responses = { 'a=1': [200, `${tree.content.slice(0, -1)}!`], 'b=1': [403, tree.content] };
  const server = createServer(({ headers }, response) => {
    const [status, body] = responses[headers.cookie];
    response.writeHead(status).end(body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close());
  const visitors = Object.keys(responses).map((cookie) => ({ host: 'localhost', cookie }));
  const { count, wrong } = await prepareLoad(t, server.address().port, visitors, tree)(2);
  t.equal(count, 0);
  t.ok(wrong > 0);
});

t.test('the benchmark signs in at casgate and Apache, and writes its figures and chart', async (t) => {
  const cwd = temporaryFolder(t);
  const flags = ['proxy-1k', '--rounds=1', '--seconds=1', '--json=out.json', '--chart=out.svg'];
  await promisify(execFile)(process.execPath, [join(import.meta.dirname, '../../bench/run.js'), ...flags], { cwd });
  const [{ rows }] = JSON.parse(readFileSync(join(cwd, 'out.json'), 'utf8')).results;
  t.strictSame(
    rows.filter(({ count }) => count > 0).map(({ label }) => label),
    ['casgate', 'Apache', 'nginx'],
  );
  t.match(readFileSync(join(cwd, 'out.svg'), 'utf8'), /^<svg.*casgate.*Apache.*nginx/s);
});
