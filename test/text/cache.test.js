import t from 'tap';
import { Cache, CachePool } from '../../dist/text/cache.js';

const KIB = 1024;

t.test('a pool stays within its limit, and an item in use outlasts any number that are not', async (t) => {
  const pool = new CachePool(1024 * KIB);
  const removed = [];
  const cache = new Cache(pool, { onRemoved: (value) => removed.push(value) });
  for (const key of ['used', 'unused']) cache.set(key, key, KIB);
  for (let index = 0; index < 5000; index++) {
    cache.set(String(index), index, KIB);
    cache.get('used');
  }
  t.same([cache.get('used'), cache.get('unused'), removed[0]], ['used', undefined, 'unused']);
  t.ok(pool.sizes.calculatedSize <= 1024 * KIB);
});

t.test('an item that is larger than the pool, or grows to be, is removed', async (t) => {
  const cache = new Cache(new CachePool(10 * KIB));
  cache.set('large', 1, 10 * KIB);
  cache.set('growing', 2, KIB);
  cache.grow('growing', 9 * KIB);
  t.equal(cache.size, 0);
});
