import { open } from 'node:fs/promises';
import { join } from 'node:path';
import t from 'tap';
import { FileReader } from '../../../dist/backend/static/file-reader.js';
import { writeFiles } from '../../support/gateway.js';

t.test(
  'after a slow read, threads read for a while, so that a slow disk does not hold up other requests',
  async (t) => {
    const handle = await open(join(writeFiles(t, { file: 'abcdef' }), 'file'));
    t.teardown(() => handle.close());
    let [time, step] = [0, 0];
    const reader = new FileReader(handle, () => (time += step));
    t.same(reader.read(1, 2), Buffer.from('bc'));
    t.throws(() => reader.read(6, 2), /shrank/);
    step = 10;
    t.same(reader.read(4, 9), Buffer.from('ef'));
    step = 0;
    await t.rejects(reader.read(6, 2), /shrank/);
    const reads = Array.from({ length: 32 }, () => reader.read(0, 3));
    t.same(
      [reads.slice(0, -1).every((read) => read instanceof Promise), reads.at(-1) instanceof Promise],
      [true, false],
    );
    t.same(new Set((await Promise.all(reads)).map(String)), new Set(['abc']));
  },
);
