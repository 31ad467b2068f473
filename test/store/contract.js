// Tests of the stores. This file is the contract that every store must meet.
// `prepare(t, clock)` gives a function that opens one more handle on the same, empty data.
import { StoreError, TABLES } from '../../dist/store/store.js';
import { entriesOf, errorOf, stoppedClock, put } from './support.js';

export function storeContract(root, prepare) {
  const test = (name, body) =>
    root.test(name, async (t) => {
      const clock = stoppedClock();
      const open = await prepare(t, clock);
      await body(t, { store: await open(), other: await open(), clock });
    });
  const many = (count, make) => Array.from({ length: count }, (_, index) => make(index));

  test('what one handle commits, another reads at once, and only in that table', async (t, { store, other }) => {
    t.equal(await other.get('sessions', 'a'), undefined);
    t.equal(await store.commit({ write: TABLES.map((table) => ({ table, key: 'a', value: table })) }), true);
    t.strictSame(await Promise.all(TABLES.map((table) => other.get(table, 'a'))), TABLES);
    await store.commit({ write: [put('a', undefined)] });
    t.equal(await other.get('sessions', 'a'), undefined);
    t.equal(await other.get('keys', 'a'), 'keys');
  });

  test('keys and values come back as they were', async (t, { store }) => {
    const keys = ['007', ' ', '__proto__', 'ü😀', 'a b\r\n', '\u0001', 'k'.repeat(1000)];
    const values = ['', ' ', '12 34', 'ü😀\0\r\n', 'v'.repeat(2_000_000), 'x', 'y'];
    const write = keys.map((key, index) => put(key, values[index]));
    await store.commit({ write });
    for (const { key, value } of write) t.ok((await store.get('sessions', key)) === value);
    t.strictSame((await entriesOf(store, 'sessions')).map(([key]) => key).sort(), keys.toSorted());
    t.equal(await store.commit({ expect: write, write: [] }), true);
    t.equal(await store.commit({ expect: [put('007', undefined)], write: [] }), false, 'empty is not absent');
  });

  test('half a surrogate pair does not break a commit', async (t, { store }) => {
    await store.commit({ write: [put('a', 'x\ud800'), put('b', '\\ud800')], announce: ['\udc00'] });
    t.strictSame([await store.get('sessions', 'a'), await store.get('sessions', 'b')], ['x\ufffd', '\\ud800']);
  });

  test('a key that is empty or too long fails the whole commit, and is never found', async (t, { store }) => {
    for (const key of ['', 'é'.repeat(501), 'k'.repeat(5000)]) {
      t.type(await errorOf(store.commit({ write: [put('good', '1'), put(key, '1')] })), StoreError);
      t.equal(await store.get('sessions', key), undefined);
    }
    t.equal(await store.count('sessions'), 0);
  });

  test('of several writes to one key, the last wins', async (t, { store }) => {
    await store.commit({ write: [put('a', '1'), put('a', undefined), put('b', undefined), put('b', '2')] });
    t.strictSame(await entriesOf(store, 'sessions'), [['b', '2']]);
  });

  test('one failed expectation stops every write and note', async (t, { store }) => {
    await store.commit({ write: [put('a', '1')] });
    const { cursor } = await store.invalidationsSince(undefined);
    for (const wrong of [put('a', '2'), put('a', undefined), put('b', '1')]) {
      const change = { expect: [put('a', '1'), wrong], write: [put('a', undefined), put('c', '3')], announce: ['no'] };
      t.equal(await store.commit(change), false);
    }
    t.strictSame(await entriesOf(store, 'sessions'), [['a', '1']]);
    t.strictSame((await store.invalidationsSince(cursor)).notes, []);
  });

  test('of many commits with the same expectation, one succeeds', async (t, { store, other }) => {
    const change = (index) => ({ expect: [put('a', undefined)], write: [put('a', String(index))] });
    const results = await Promise.all(many(40, (index) => [store, other][index % 2].commit(change(index))));
    t.equal(results.filter(Boolean).length, 1);
    t.equal(await store.get('sessions', 'a'), String(results.indexOf(true)));
  });

  test('an entry is absent from the moment it expires, and counted until it is swept', async (t, { store, clock }) => {
    await store.commit({ write: [put('a', '1', clock() + 1000), put('b', '2'), put('c', '3', Infinity)] });
    clock.advance(999);
    t.equal(await store.get('sessions', 'a'), '1');
    t.equal(await store.sweep('sessions'), 0);
    clock.advance(1);
    t.equal(await store.get('sessions', 'a'), undefined);
    t.equal((await entriesOf(store, 'sessions')).length, 2);
    t.equal(await store.commit({ expect: [put('a', '1')], write: [] }), false);
    t.equal(await store.commit({ expect: [put('a', undefined)], write: [] }), true);
    t.equal(await store.count('sessions'), 3);
    t.equal(await store.sweep('sessions'), 1);
    t.equal(await store.count('sessions'), 2);
  });

  test('a large table is scanned and swept whole, each entry once', async (t, { store, clock }) => {
    const write = many(6000, (index) => put(`key ${index}`, String(index), clock() + 1 + (index % 2)));
    await store.commit({ expect: write.map(({ key }) => put(key, undefined)), write });
    t.equal(await store.commit({ expect: [...write, put('key 5999', 'other')], write: [] }), false);
    const seen = [];
    for await (const [key] of store.scan('sessions')) {
      if (seen.push(key) === 700) await store.commit({ write: many(6000, (index) => put(`new ${index}`, '')) });
    }
    t.equal(seen.filter((key) => key.startsWith('key')).length, 6000);
    t.equal(new Set(seen).size, seen.length);
    clock.advance(1);
    t.equal(await store.sweep('sessions'), 3000);
    t.equal(await store.count('sessions'), 9000);
  });

  test('notes reach every handle once, in order', async (t, { store, other }) => {
    const start = await other.invalidationsSince(undefined);
    t.equal(start.notes, undefined);
    await store.commit({ write: [], announce: ['one', 'two'] });
    await store.commit({ write: [put('a', '1')], announce: ['three ü'] });
    const next = await other.invalidationsSince(start.cursor);
    t.strictSame(next.notes, ['one', 'two', 'three ü']);
    t.strictSame(await other.invalidationsSince(next.cursor), { cursor: next.cursor, notes: [] });
  });

  test('a cursor that is too old or unknown is reported as having missed notes', async (t, { store }) => {
    const { cursor } = await store.invalidationsSince(undefined);
    await store.commit({ write: [], announce: many(10_000, String) });
    t.equal((await store.invalidationsSince(cursor)).notes.length, 10_000);
    await store.commit({ write: [], announce: ['one more'] });
    const late = await store.invalidationsSince(cursor);
    t.equal(late.notes, undefined);
    t.strictSame((await store.invalidationsSince(late.cursor)).notes, []);
    for (const unknown of ['nonsense', '99999999', 'a b 1-1'])
      t.equal((await store.invalidationsSince(unknown)).notes, undefined);
  });

  test('closing finishes the commits under way, and later calls reject', async (t, { store, other }) => {
    const committed = store.commit({ write: [put('a', '1')] });
    await store.close();
    t.equal(await committed, true);
    t.equal(await other.get('sessions', 'a'), '1');
    t.type(await errorOf(store.get('sessions', 'a')), StoreError);
    t.type(await errorOf(store.commit({ write: [put('b', '1')] })), StoreError);
    t.type(await errorOf(store.invalidationsSince(undefined)), StoreError);
  });
}
