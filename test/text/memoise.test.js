import t from 'tap';
import { memoise } from '../../dist/text/memoise.js';

t.test('short strings are computed once, until the cache is full', async (t) => {
  const computed = [];
  const lengthOf = memoise(2, (text) => computed.push(text) && text.length);
  const long = 'x'.repeat(101);
  t.strictSame(['a', 'a', long, long, 'bb', 'a', 'ccc', 'a'].map(lengthOf), [1, 1, 101, 101, 2, 1, 3, 1]);
  t.strictSame(computed, ['a', long, long, 'bb', 'ccc', 'a']);
});
