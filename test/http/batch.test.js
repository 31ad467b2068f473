import { setImmediate as nextTurn } from 'node:timers/promises';
import t from 'tap';
import { batched } from '../../dist/http/batch.js';

t.test('items are worked on in order at the end of their turn, and what that work adds in the next', async (t) => {
  const done = [];
  const add = batched((item) => done.push(item) === 1 && add('c'));
  add('a');
  add('b');
  t.strictSame(done, []);
  await nextTurn();
  t.strictSame(done, ['a', 'b']);
  await nextTurn();
  t.strictSame(done, ['a', 'b', 'c']);
});

t.test('work is not put off for ever', async (t) => {
  const alwaysLater = () => true;
  t.equal(await new Promise((resolve) => batched(resolve, alwaysLater)('done')), 'done');
});
