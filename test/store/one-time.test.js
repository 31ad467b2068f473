import t from 'tap';
import { OneTimeValues } from '../../dist/store/one-time.js';
import { entriesOf, stoppedClock, temporaryStore } from './support.js';

function setUp(t) {
  const clock = stoppedClock();
  const store = temporaryStore(t, clock);
  return {
    clock,
    store,
    values: new OneTimeValues(store, clock, { table: 'login-tokens', lifetime: 5000, maxEntries: 3 }),
  };
}

t.test('a value can be read often, and taken once however many try', async (t) => {
  const { values } = setUp(t);
  await values.put('secret', 'value');
  t.equal(await values.peek('secret'), 'value');
  t.equal(await values.take('other'), undefined);
  const taken = await Promise.all(Array.from({ length: 20 }, () => values.take('secret')));
  t.strictSame(taken.filter(Boolean), ['value']);
  t.equal(await values.peek('secret'), undefined);
});

t.test('a secret in use keeps its value, and is not in the store', async (t) => {
  const { store, values } = setUp(t);
  const secret = 'secret'.repeat(1000);
  t.strictSame([await values.put(secret, 'first'), await values.put(secret, 'second')], [true, false]);
  t.match(await entriesOf(store, 'login-tokens'), [[/^[\w-]{43}$/, 'first']]);
});

t.test('a full table refuses more, until its values have expired', async (t) => {
  const { clock, values } = setUp(t);
  for (const secret of ['a', 'b', 'c']) await values.put(secret, 'value');
  t.equal(await values.put('d', 'value'), false);
  clock.advance(5000);
  t.equal(await values.take('a'), undefined);
  t.equal(await values.put('d', 'value'), true);
});
