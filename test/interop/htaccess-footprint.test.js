// Slow, since it collects garbage for each shape of file.
import t from 'tap';
import { parseInSlices } from '../../dist/apache/parse.js';
import { finish } from '../../dist/apache/scheduler.js';
import { SHAPES } from '../apache/htaccess/file-shapes.js';
import { fill, liveBytes } from '../apache/htaccess/heap.js';
import { createTree } from '../apache/support.js';

t.setTimeout(180_000);

t.test('a parsed file takes no more memory than it is counted as', async (t) => {
  const { settings } = createTree(t, {});
  for (const [shape, line] of Object.entries(SHAPES)) {
    const parse = () => finish(parseInSlices(fill(32_000, line), settings, { directory: {} }));
    parse();
    const before = await liveBytes();
    const kept = [parse(), parse()];
    const taken = (await liveBytes()) - before;
    t.equal(kept[0].value.error, undefined, shape);
    t.ok(taken < 2 * kept[0].bytes + 100_000, `${taken} bytes taken, ${2 * kept[0].bytes} counted`);
  }
});
