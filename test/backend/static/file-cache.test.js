import fs from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { FileStatus } from '../../../dist/apache/htaccess/disk/file-status.js';
import { FileCache } from '../../../dist/backend/static/file-cache.js';
import { writeFiles } from '../../support/gateway.js';

t.test('a cached copy is not sent for a changed file, nor kept once it has been replaced', async (t) => {
  const home = fs.realpathSync(writeFiles(t, { page: 'old' }));
  const [file, files] = [join(home, 'page'), new FileCache()];
  const status = () => new FileStatus(fs.statSync(file));
  const [first, second] = [status(), status()];
  await files.open(file);
  for (const before of [first, first, second, second]) t.equal(files.peek(file, before).text, 'old');
  writeFiles(t, { page: 'newer' }, home);
  t.equal(files.peek(file, status()), undefined);
  await files.open(file);
  t.same([files.peek(file, first), files.peek(file, second)], [undefined, undefined]);
  t.equal(files.peek(file, status()).text, 'newer');
});

t.test("a repointed link's old status does not fetch the copy of its old target", async (t) => {
  const home = fs.realpathSync(writeFiles(t, { secret: 'secret', open: 'open' }));
  const files = new FileCache();
  const status = new FileStatus(fs.statSync(join(home, 'secret')));
  await files.open(join(home, 'secret'));
  t.equal(files.peek(join(home, 'secret'), status).text, 'secret');
  t.equal(files.peek(join(home, 'open'), status), undefined);
});

t.test('a large file is cached once it is popular, unless slow clients hold too much already', async (t) => {
  const home = fs.realpathSync(writeFiles(t, { one: Buffer.alloc(5e6), two: Buffer.alloc(5e6) }));
  const files = new FileCache();
  async function openOften(name) {
    const opened = [];
    for (let count = 0; count < 8; count++) {
      opened.push(await files.open(join(home, name)));
      opened.at(-1).handle?.close();
    }
    return opened.map(({ bytes }) => bytes);
  }
  const one = await openOften('one');
  t.same(one.map(Boolean), [...Array(7).fill(false), true]);
  files.use(one.at(-1));
  t.notOk((await openOften('two')).some(Boolean));
});
