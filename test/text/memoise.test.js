import t from 'tap';
import { memoise } from '../../dist/text/memoise.js';

t.test('short texts are worked out once, until too many have come', async (t) => {
  const asked = [];
  const lengthOf = memoise(2, (text) => asked.push(text) && text.length);
  const long = 'x'.repeat(101);
  t.strictSame(['a', 'a', long, long, 'bb', 'a', 'ccc', 'a'].map(lengthOf), [1, 1, 101, 101, 2, 1, 3, 1]);
  t.strictSame(asked, ['a', long, long, 'bb', 'ccc', 'a']);
});
